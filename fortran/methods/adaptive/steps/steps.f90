!> The adaptive method's trust-region search, which puts every evaluation in its model.
!> docs/methods.md has its rules as formulas.
module trdf_steps
   use trdf_kinds, only: dp, infinity, not_a_number
   use trdf_hidden_constraint, only: hidden_constraint
   use trdf_landing, only: land, landed, too_rough
   use trdf_noise, only: measure_noise
   use trdf_memory, only: has_room, search_size
   use trdf_run, only: run_state
   use trdf_scaling, only: size_of_f
   use trdf_search, only: search_state, set_capacity
   use trdf_status, only: running, trdf_converged, trdf_noise_level, trdf_stalled, &
                          trdf_infeasible, trdf_out_of_memory, coarse_outputs, no_slope
   use trdf_start, only: leave_plateau
   use trdf_stopping_test, only: stopping_test
   use trdf_subproblem, only: trust_step
   implicit none(type, external)
   private
   public :: run_steps

   real(dp), parameter :: poor_ratio = 0.1_dp, good_ratio = 0.4_dp
   real(dp), parameter :: growth = 2              !! of the radius, after a good step
   real(dp), parameter :: shrinking = 1.5_dp      !! and after a poor one
   real(dp), parameter :: first_reach = 3         !! the first radius, in the first sample's spacing
   real(dp), parameter :: near_share = 0.3_dp     !! of a step: nearer points are equally welcome
   real(dp), parameter :: exact_ratio = 0.1_dp    !! within this of one, the radius grows twice over
   !> A subproblem may leave this share of the squared error of the last ratio, up to a limit.
   real(dp), parameter :: looseness_share = 0.1_dp, max_looseness = 0.03_dp
   real(dp), parameter :: last_step = 0.01_dp     !! of the resolution: a shorter one is not made
   real(dp), parameter :: landing_reach = 30      !! in h
   real(dp), parameter :: max_price = 10
   real(dp), parameter :: noise_gain = 5          !! in noise levels: less is no proven progress
   !> Times rhobeg: the new stencil once noise is found, and its inverse that before a noisy stop.
   real(dp), parameter :: noisy_stencil = 1.0_dp/3
   !> A restart is given up if it settles this many times its last step's promise above the best.
   real(dp), parameter :: hopeless_gains = 30

   type :: step_search
      type(search_state) :: search
      type(stopping_test) :: tests
      type(hidden_constraint) :: hidden
      type(trust_step) :: step
      real(dp) :: h = 0                 !! the resolution
      real(dp) :: looseness = 0         !! of the next subproblem
      real(dp), allocatable :: landed_at(:)
      integer :: landing = landed       !! how the last attempt ended
      logical :: coarse = .false.
      logical :: noise_known = .false.
      real(dp) :: noisy_halt = infinity !! f when the noise last stopped the search
   end type step_search

contains

   recursive subroutine run_steps(run, patience, status)
      type(run_state), intent(inout), target :: run
      integer, intent(in) :: patience !! evaluations after which a smooth problem is handed back
      integer, intent(out) :: status  !! running, if it was
      type(step_search), target :: self
      logical :: stuck
      integer :: first

      status = trdf_out_of_memory
      if (.not. has_room(search_size(run%n, set_capacity(run), run%region%linear, &
                                     run%region%nonlinear + run%formulas%rows, &
                                     run%formulas%outputs))) return
      first = run%objective%nfev
      self%noise_known = all(run%output_noise > 0)
      call begin(self, run, status)
      do while (status == running .and. .not. run%finished())
         if (self%search%looks_noisy .and. .not. self%noise_known) call look_for_noise(self, run)
         if (run%objective%nfev - first > patience .and. suits_sweeps(self, run)) return
         call find_step(self, run)
         stuck = is_short(run, self%step)
         if (.not. stuck) call take_step(self, run, stuck)
         if (stuck) call try_to_stop(self, run, status)
         call run%objective%end_iteration(self%search%radius)
      end do
      call self%search%leave_estimates(run)
      ! A valley narrower than rhoend defeats the tests. The sweeps' finer stencil may see into it.
      if (status == trdf_converged .and. patience < huge(1) .and. suits_sweeps(self, run)) then
         if (self%tests%doubtful) status = running
      end if
   end subroutine run_steps

   !> Build the first models, at a point that meets each row that shows no slope.
   recursive subroutine begin(self, run, status)
      type(step_search), intent(inout), target :: self
      type(run_state), intent(inout), target :: run
      integer, intent(out) :: status
      logical :: blind(run%formulas%rows), found

      status = running
      do while (status == running)
         call self%search%begin(run, run%options%rhobeg)
         blind = run%objective%flat() .and. run%formulas%violations(self%search%merit%g) > 0
         self%search%radius = first_reach*self%search%radius
         if (.not. any(blind) .or. run%finished()) return
         call run%solver%set_up(run%region, run%options%rhoend)
         call leave_plateau(run, blind, found)
         if (.not. found) status = trdf_infeasible
         if (.not. found) call run%blame(no_slope)
      end do
   end subroutine begin

   pure logical function suits_sweeps(self, run)
      type(step_search), intent(in) :: self
      type(run_state), intent(in) :: run

      suits_sweeps = self%search%failures%count() == 0 .and. run%noise <= 0
   end function suits_sweeps

   pure logical function is_short(run, step)
      type(run_state), intent(in) :: run
      type(trust_step), intent(in) :: step

      is_short = step%length < run%options%rhoend/2 &
                 .or. .not. (step%decrease > run%least_gain() .or. step%undefined)
   end function is_short

   recursive subroutine find_step(self, run)
      type(step_search), intent(inout), target :: self
      type(run_state), intent(inout), target :: run
      logical :: rescaled

      call self%search%fit_scale(run, rescaled)
      if (rescaled) self%tests = stopping_test()
      self%h = self%search%resolution(run)
      self%search%radius = max(self%search%radius, self%h)
      call self%hidden%find_step(self%search, run, self%looseness, self%step)
   end subroutine find_step

   !> Evaluate the step, and update the radius and the model.
   recursive subroutine take_step(self, run, stuck)
      type(step_search), intent(inout), target :: self
      type(run_state), intent(inout), target :: run
      logical, intent(out) :: stuck !! it was poor, and no shorter step is worth trying
      real(dp) :: f, y(run%formulas%outputs), ratio, error
      logical :: failed, excused

      associate (search => self%search, step => self%step, h => self%h)
         f = not_a_number
         if (.not. step%undefined) call run%objective%value_at(step%z, f, y)
         ratio = search%gain(run, step%z, f, y)/step%decrease
         failed = .not. ratio <= infinity
         if (failed) ratio = -1
         self%looseness = min(max_looseness, looseness_share*(1 - ratio)**2)
         stuck = ratio < poor_ratio .and. search%radius <= h

         call self%hidden%note_outcome(search, step, failed, excused)
         if (excused) then
            stuck = stuck .and. step%on_cut
         else
            search%radius = next_radius(search%radius, step%length, ratio)
         end if
         call search%learn(run, step%z, f, y, max(h, near_share*step%length), error)
      end associate
   end subroutine take_step

   pure real(dp) function next_radius(radius, length, ratio)
      real(dp), intent(in) :: radius, length, ratio

      if (ratio < poor_ratio) then
         next_radius = min(length, radius)/shrinking
      else if (ratio < good_ratio) then
         next_radius = max(radius/growth, length)
      else if (abs(ratio - 1) > exact_ratio) then
         next_radius = max(radius/growth, growth*length)
      else
         next_radius = max(radius, growth**2*length)
      end if
   end function next_radius

   !> Make the next stopping test, and end the search if none is left.
   recursive subroutine try_to_stop(self, run, status)
      type(step_search), intent(inout), target :: self
      type(run_state), intent(inout), target :: run
      integer, intent(inout) :: status
      real(dp) :: f
      logical :: confirmed, short

      ! A restart that has settled well above the best value needs no confirming.
      if (self%search%merit%reaches .and. &
          run%f - hopeless_gains*(abs(self%step%decrease) + run%least_gain()) > run%to_beat) then
         status = trdf_stalled
         return
      end if
      self%looseness = 0
      if (run%formulas%rows > 0) call try_to_land(self, run, .false.)
      call self%tests%advance(self%search, run, self%h, confirmed)
      short = is_short(run, self%step)
      if (confirmed) then
         call self%hidden%second_opinion(self%search, run, self%step, self%h, short, confirmed)
      end if
      if (.not. confirmed) return
      if (run%formulas%rows > 0) call try_to_land(self, run, .true.)
      if (self%tests%abandoned) then
         status = trdf_stalled
      else if (.not. has_landed(self, run, 1.0_dp)) then
         status = trdf_infeasible
         if (self%landing == too_rough .and. self%coarse) call run%blame(coarse_outputs)
      else if (run%noise <= 0) then
         status = trdf_converged
         if (self%step%blocked .and. self%step%slope > run%options%rhoend*size_of_f(run)) then
            status = trdf_stalled
         end if
         ! The last step is too short to matter, but usually gains a digit or two.
         if (short .and. run%formulas%rows == 0 .and. self%step%decrease > run%least_gain() &
             .and. self%step%length > last_step*self%h) then
            call run%objective%value_at(self%step%z, f)
         end if
      else if (run%f > min(self%noisy_halt, run%to_beat) - noise_gain*run%noise) then
         status = trdf_noise_level
      else
         ! A gentle slope, or a saddle, that the noise hides over h may show over a longer distance.
         self%noisy_halt = run%f
         self%tests = stopping_test()
         call self%search%begin(run, run%options%rhobeg/noisy_stencil)
      end if
   end subroutine try_to_stop

   !> Look for a point that truly meets the modelled rows: once in a place, and again at the end.
   recursive subroutine try_to_land(self, run, final)
      type(step_search), intent(inout), target :: self
      type(run_state), intent(inout), target :: run
      logical, intent(in) :: final

      if (has_landed(self, run, merge(last_step**2, last_step, final))) return
      if (allocated(self%landed_at) .and. .not. final) then
         if (norm2(run%z - self%landed_at) <= landing_reach*self%h) return
      end if
      self%landed_at = run%z
      call land(self%search%merit, run, self%step%z, landing_reach*self%h, self%landing)
      if (self%landing == too_rough) self%search%looks_noisy = .true.
   end subroutine try_to_land

   !> Whether the best feasible point is as good as the iterate, but for this share of the
   !> resolution.
   pure logical function has_landed(self, run, share)
      type(step_search), intent(in) :: self
      type(run_state), intent(in) :: run
      real(dp), intent(in) :: share

      has_landed = run%formulas%rows == 0
      if (has_landed) return
      associate (merit => self%search%merit, &
                 price => min(self%search%merit%penalty, max_price* &
                 norm2(self%search%model%gradient)))
         has_landed = run%objective%best_f <= run%f &
                      + price*(merit%violation(merit%g) + share*self%h) &
                      + noise_gain*run%least_gain() &
                      .and. merit%violation(merit%g) <= landing_reach*self%h
      end associate
   end function has_landed

   !> Measure the noise, and if it hides steps of rhoend, drop the model that has been fitting it.
   recursive subroutine look_for_noise(self, run)
      type(step_search), intent(inout), target :: self
      type(run_state), intent(inout), target :: run
      real(dp) :: noise(run%formulas%outputs), given(size(noise)), signal

      given = run%output_noise
      self%noise_known = .true.
      call measure_noise(run, spread(run%options%rhoend, 1, run%n), noise, signal)
      call run%set_noise(max(noise, given))
      call run%weigh_noise(self%search%merit%multipliers)
      self%coarse = any(run%row_noise > run%region%tolerance/10)
      if (run%noise <= size_of_f(run)*run%options%rhoend**2) call run%set_noise(given)
      if (all(run%output_noise <= given)) return
      self%tests = stopping_test()
      call self%search%begin(run, noisy_stencil*run%options%rhobeg)
   end subroutine look_for_noise

end module trdf_steps
