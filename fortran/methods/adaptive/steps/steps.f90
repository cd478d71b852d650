!> The adaptive method's trust-region search, which puts every evaluation in its model.
!> docs/methods.md has its rules as formulas.
module trdf_steps
   use trdf_kinds, only: dp, infinity, not_a_number
   use trdf_ending, only: ending, is_short
   use trdf_hidden_constraint, only: hidden_constraint
   use trdf_memory, only: has_room, search_size
   use trdf_noise, only: find_noise, heed_digits, exceeds_digits
   use trdf_run, only: run_state, may_be_rough
   use trdf_roughness, only: roughness, rough
   use trdf_rounds, only: fill_round
   use trdf_sampling, only: first_spacing
   use trdf_search, only: search_state, set_capacity
   use trdf_start, only: leave_plateau
   use trdf_status, only: running, trdf_converged, trdf_infeasible, trdf_out_of_memory, &
                          trdf_stalled, no_slope, kink
   use trdf_stopping_test, only: stopping_test
   use trdf_subproblem, only: trust_step
   implicit none(type, external)
   private
   public :: run_steps

   real(dp), parameter :: poor_ratio = 0.1_dp, good_ratio = 0.4_dp
   real(dp), parameter :: growth = 2.5_dp         !! of the radius, after a good step
   real(dp), parameter :: fast_growth = 4         !! and after one that was as predicted
   !> After a poor step: of its length, and the most of the radius, as a short step says little.
   real(dp), parameter :: shrinking = 1.5_dp, max_shrinking = 4
   real(dp), parameter :: first_reach = 2         !! the first radius, in the first sample's spacing
   real(dp), parameter :: exact_ratio = 0.1_dp    !! within this of one, a step was as predicted
   !> A subproblem may leave this share of the squared error of the last ratio, up to a limit.
   real(dp), parameter :: looseness_share = 0.1_dp, max_looseness = 0.03_dp
   !> In the resolution. A step so short fails on a smooth f only if the models are far off.
   real(dp), parameter :: telling_failure = 30
   !> So many of those failures are worth a look for a kink, along which steps would creep for ever.
   integer, parameter :: base_setbacks = 20, setbacks_per_variable = 5

   type :: step_search
      type(search_state) :: search
      type(ending) :: ending
      type(hidden_constraint) :: hidden
      type(trust_step) :: step
      real(dp) :: h = 0                 !! the resolution
      real(dp) :: looseness = 0         !! of the next subproblem
      integer :: setbacks = 0           !! poor short steps, since a kink was last looked for
      logical :: noise_sought = .false.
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
      stuck = .false.
      call begin(self, run, status)
      do while (status == running .and. .not. run%finished())
         call heed_digits(run)
         if (self%search%looks_noisy) call run%suspect(may_be_rough)
         if (self%search%looks_noisy) call look_for_noise(self, run, status, stuck)
         if (run%objective%nfev - first > patience .and. suits_sweeps(self, run)) return
         call find_step(self, run)
         stuck = is_short(run, self%step)
         if (.not. stuck) call take_step(self, run, stuck)
         if (stuck .and. any(run%digit_noise > 0)) call look_for_noise(self, run, status, stuck)
         if (stuck) then
            self%looseness = 0
            call self%ending%try_to_stop(self%search, self%hidden, run, self%step, self%h, status)
         end if
         if (status == running) call look_for_kink(self, run, status)
         call run%objective%end_iteration(self%search%radius)
      end do
      if (run%noise > 0 .and. run%finished()) call self%search%prefer_iterate(run)
      call self%search%leave_estimates(run)
      ! A valley narrower than rhoend defeats the tests. The sweeps' finer stencil may see into it.
      if (status == trdf_converged .and. patience < huge(1) .and. suits_sweeps(self, run)) then
         if (self%ending%tests%doubtful) status = running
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
         call self%search%begin(run, first_spacing(run))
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

   recursive subroutine find_step(self, run)
      type(step_search), intent(inout), target :: self
      type(run_state), intent(inout), target :: run
      logical :: rescaled

      call self%search%fit_scale(run, rescaled)
      if (rescaled) self%ending%tests = stopping_test()
      self%h = self%search%resolution(run)
      self%search%radius = max(self%search%radius, self%h)
      call self%hidden%find_step(self%search, run, self%looseness, self%step)
   end subroutine find_step

   !> Evaluate the step with the rest of its round, and update the radius and the models.
   recursive subroutine take_step(self, run, stuck)
      type(step_search), intent(inout), target :: self
      type(run_state), intent(inout), target :: run
      logical, intent(out) :: stuck !! it was poor, and no shorter step is worth trying
      type(trust_step), allocatable :: steps(:)
      real(dp), allocatable :: z(:, :), f(:), y(:, :)
      real(dp) :: ratio, error
      logical :: failed, excused
      integer :: j

      associate (search => self%search, step => self%step, h => self%h)
         z = reshape(step%z, [run%n, 1])
         if (run%round > 1 .and. .not. step%undefined) then
            allocate (steps(1), source=step)
            call fill_round(search, self%hidden, run, h, steps, z)
         end if
         allocate (f(size(z, 2)), y(run%formulas%outputs, size(z, 2)), source=not_a_number)
         if (.not. step%undefined) call run%objective%evaluate(z, f, y)
         ratio = search%gain(run, step%z, f(1), y(:, 1))/step%decrease
         failed = .not. ratio <= infinity
         if (failed) ratio = -1
         self%looseness = min(max_looseness, looseness_share*(1 - ratio)**2)
         stuck = ratio < poor_ratio .and. search%radius <= h

         call self%hidden%note_outcome(search, step, failed, excused)
         if (excused) then
            stuck = stuck .and. step%on_cut
         else
            search%radius = next_radius(search%radius, step%length, ratio)
            if (allocated(steps)) call follow_winner(search, run, steps, f, y)
         end if
         do j = 1, size(f)
            call search%learn(run, z(:, j), f(j), y(:, j), j == size(f), error)
         end do
         if (ratio < poor_ratio .and. step%length < telling_failure*h) then
            call run%suspect(may_be_rough)
            if (.not. failed) self%setbacks = self%setbacks + 1
         end if
      end associate
   end subroutine take_step

   !> If a rival has gained more than the step, the radius follows from that one.
   recursive subroutine follow_winner(search, run, steps, f, y)
      type(search_state), intent(inout) :: search
      type(run_state), intent(in) :: run
      type(trust_step), intent(in) :: steps(:)
      real(dp), intent(in) :: f(:), y(:, :)
      real(dp) :: gains(size(steps))
      integer :: j

      gains = [(search%gain(run, steps(j)%z, f(j), y(:, j)), j=1, size(steps))]
      j = maxloc(gains, 1, gains > 0)
      if (j <= 1) return
      search%radius = next_radius(steps(j)%length, steps(j)%length, gains(j)/steps(j)%decrease)
   end subroutine follow_winner

   pure real(dp) function next_radius(radius, length, ratio)
      real(dp), intent(in) :: radius, length, ratio

      if (ratio < poor_ratio) then
         next_radius = max(min(length, radius)/shrinking, radius/max_shrinking)
      else if (ratio < good_ratio) then
         next_radius = max(radius/2, length)
      else if (abs(ratio - 1) > exact_ratio) then
         next_radius = max(radius/2, growth*length)
      else
         next_radius = max(radius, fast_growth*length)
      end if
   end function next_radius

   !> If there is noise that hides steps of rhoend, drop the models that have been fitting it.
   recursive subroutine look_for_noise(self, run, status, stuck)
      type(step_search), intent(inout), target :: self
      type(run_state), intent(inout), target :: run
      integer, intent(inout) :: status
      logical, intent(inout) :: stuck !! a search with new models is not
      logical :: found

      if (self%noise_sought .or. all(run%own_noise > 0)) return
      self%noise_sought = .true.
      if (any(run%digit_noise > 0)) then
         if (.not. exceeds_digits(run, self%h)) return
      end if
      call find_noise(run, found)
      if (found) call begin(self, run, status)
      if (found) stuck = .false.
   end subroutine look_for_noise

   recursive subroutine look_for_kink(self, run, status)
      type(step_search), intent(inout) :: self
      type(run_state), intent(inout), target :: run
      integer, intent(inout) :: status
      real(dp) :: stiffness

      if (self%setbacks < base_setbacks + setbacks_per_variable*run%n .or. run%noise > 0) return
      self%setbacks = 0
      if (roughness(run, .false., stiffness) /= rough) return
      status = trdf_stalled
      call run%blame(kink)
   end subroutine look_for_kink

end module trdf_steps
