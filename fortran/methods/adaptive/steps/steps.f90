!> The adaptive method's trust-region search, which puts every evaluation in its model.
module trdf_steps
   use trdf_kinds, only: dp, infinity, not_a_number, is_finite
   use trdf_stopping_test, only: stopping_test
   use trdf_hidden_constraint, only: hidden_constraint
   use trdf_noise, only: measure_noise
   use trdf_geometry, only: mend_geometry
   use trdf_run, only: run_state
   use trdf_scaling, only: size_of_f
   use trdf_search, only: search_state
   use trdf_status, only: running, trdf_converged, trdf_noise_level, trdf_stalled
   use trdf_subproblem, only: trust_step
   implicit none(type, external)
   private
   public :: run_steps

   real(dp), parameter :: poor_ratio = 0.1_dp, good_ratio = 0.7_dp
   real(dp), parameter :: exact_ratio = 0.1_dp   !! within this of one, the radius grows fourfold
   real(dp), parameter :: max_looseness = 0.03_dp !! of a subproblem, after a poor prediction
   real(dp), parameter :: noise_gain = 5         !! in noise levels: less is no proven progress
   !> A restart is given up once its steps are this short, and at its pace it would need this many
   !> more spells of 2n + 5 evaluations to reach the best value.
   real(dp), parameter :: crawl = 0.03_dp, hopeless_spells = 3
   real(dp), parameter :: hopeless_gains = 30    !! or this many times its last step's promise

   !> All that decides when the search ends.
   type :: ending
      type(stopping_test) :: tests
      type(hidden_constraint) :: edge
      logical :: noise_known = .false.
      real(dp) :: noisy_halt = infinity !! f when the noise last stopped the search
      real(dp) :: spell_f = infinity    !! f at the start of this spell of evaluations
      integer :: spell_start = 0
   end type ending

contains

   recursive subroutine run_steps(run, patience, status)
      type(run_state), intent(inout), target :: run
      integer, intent(in) :: patience !! evaluations after which a smooth problem is handed back
      integer, intent(out) :: status  !! running, if it was
      type(search_state), target :: search
      type(ending) :: watch
      type(trust_step) :: step
      real(dp) :: h
      logical :: rescaled, stuck
      integer :: first

      first = run%objective%best%nfev
      watch = ending(noise_known=run%options%noise > 0, spell_f=run%f, spell_start=first)
      call search%begin(run, run%options%rhobeg)
      status = running
      do while (status == running .and. .not. run%objective%finished())
         if (search%looks_noisy .and. .not. watch%noise_known) call look_for_noise(search, watch)
         if (run%objective%best%nfev - first > patience .and. suits_sweeps(search)) return
         call search%fit_scale(rescaled)
         if (rescaled) watch%tests = stopping_test()
         h = search%resolution()
         call run%expect_changes(max(size_of_f(run), search%model%spread()))
         search%radius = max(search%radius, h)

         call watch%edge%find_step(search, step)
         stuck = is_short(run, step)
         if (.not. stuck) call take_step(search, watch%edge, step, h, stuck)
         if (stuck) call try_to_stop(search, watch, step, h, status)
         if (status == running) call give_up_restart(run, watch, step, status)
         call run%objective%end_iteration(search%radius)
      end do
      ! A valley narrower than rhoend defeats the tests. The sweeps' finer stencil may see into it.
      if (status == trdf_converged .and. patience < huge(1) .and. suits_sweeps(search)) then
         if (watch%tests%doubtful .or. .not. is_short(run, step)) status = running
      end if
   end subroutine run_steps

   pure logical function suits_sweeps(search)
      type(search_state), intent(in) :: search

      suits_sweeps = search%edge%failures() == 0 .and. search%run%options%noise <= 0
   end function suits_sweeps

   pure logical function is_short(run, step)
      type(run_state), intent(in) :: run
      type(trust_step), intent(in) :: step

      is_short = step%length < run%options%rhoend/2 &
                 .or. .not. (step%decrease > run%least_gain() .or. step%undefined)
   end function is_short

   !> Evaluate the step, and update the radius and the model.
   recursive subroutine take_step(search, edge, step, h, stuck)
      type(search_state), intent(inout), target :: search
      type(hidden_constraint), intent(inout) :: edge
      type(trust_step), intent(in) :: step
      real(dp), intent(in) :: h
      logical, intent(out) :: stuck !! it was poor, and no shorter step is worth trying
      real(dp) :: f, ratio
      logical :: excused

      f = not_a_number
      if (.not. step%undefined) call search%run%objective%value_at(step%z, f)
      ratio = -1
      if (is_finite(f)) ratio = (search%run%f - f)/step%decrease
      search%run%solver%looseness = min(max_looseness, (1 - ratio)**2/10)
      stuck = ratio < poor_ratio .and. search%radius <= h

      call edge%note_outcome(search, f, excused)
      if (excused) then
         stuck = stuck .and. edge%holds
      else if (ratio < poor_ratio) then
         stuck = stuck .or. step%length <= h
         search%radius = min(step%length, search%radius)/2
      else if (ratio < good_ratio) then
         search%radius = max(search%radius/2, step%length)
      else if (abs(ratio - 1) > exact_ratio .or. edge%holds) then
         search%radius = max(search%radius/2, 2*step%length)
      else
         search%radius = max(search%radius, 4*step%length)
      end if
      call search%learn(step%z, f, max(h, step%length), is_step=.true.)
      if (ratio < poor_ratio .and. is_finite(f) .and. .not. stuck) then
         call mend_geometry(search, max(h, search%radius/2))
      end if
   end subroutine take_step

   !> Make the next stopping test, and end the search if none is left.
   recursive subroutine try_to_stop(search, watch, step, h, status)
      type(search_state), intent(inout), target :: search
      type(ending), intent(inout) :: watch
      type(trust_step), intent(in) :: step
      real(dp), intent(in) :: h
      integer, intent(inout) :: status
      type(run_state), pointer :: run
      real(dp) :: f
      logical :: confirmed

      run => search%run
      ! A restart that has settled well above the best value needs no confirming.
      if (run%f - hopeless_gains*(abs(step%decrease) + run%least_gain()) > run%to_beat) then
         status = trdf_stalled
         return
      end if
      run%solver%looseness = 0
      call watch%tests%advance(search, h, confirmed)
      if (confirmed) call watch%edge%second_opinion(search, h, is_short(run, step), confirmed)
      if (.not. confirmed) return
      if (watch%tests%abandoned) then
         status = trdf_stalled
      else if (run%options%noise <= 0) then
         status = trdf_converged
         if (step%blocked .and. step%slope > run%options%rhoend*size_of_f(run)) then
            status = trdf_stalled
         end if
         ! The last step is too short to matter, but usually gains a digit or two.
         if (is_short(run, step) .and. step%decrease > run%least_gain() &
             .and. step%length > h/100) then
            call run%objective%value_at(step%z, f)
         end if
      else if (run%f > min(watch%noisy_halt, run%to_beat) - noise_gain*run%options%noise) then
         status = trdf_noise_level
      else
         ! A gentle slope, or a saddle, that the noise hides over h may show over a longer distance.
         watch%noisy_halt = run%f
         watch%tests = stopping_test()
         call search%begin(run, 3*run%options%rhobeg)
      end if
   end subroutine try_to_stop

   !> Measure the noise, and if it hides steps of rhoend, drop the model that has been fitting it.
   recursive subroutine look_for_noise(search, watch)
      type(search_state), intent(inout), target :: search
      type(ending), intent(inout) :: watch
      type(run_state), pointer :: run
      real(dp) :: noise, signal

      run => search%run
      watch%noise_known = .true.
      call measure_noise(run, spread(run%options%rhoend, 1, size(run%z)), noise, signal)
      if (noise <= size_of_f(run)*run%options%rhoend**2) return
      run%options%noise = noise
      watch%tests = stopping_test()
      call search%begin(run, run%options%rhobeg/3)
   end subroutine look_for_noise

   subroutine give_up_restart(run, watch, step, status)
      type(run_state), intent(in) :: run
      type(ending), intent(inout) :: watch
      type(trust_step), intent(in) :: step
      integer, intent(inout) :: status

      if (run%objective%best%nfev < watch%spell_start + 2*size(run%z) + 5) return
      associate (outlook => run%f - hopeless_spells*(watch%spell_f - run%f))
         if (step%length < crawl .and. outlook > run%to_beat) status = trdf_stalled
      end associate
      watch%spell_start = run%objective%best%nfev
      watch%spell_f = run%f
   end subroutine give_up_restart

end module trdf_steps
