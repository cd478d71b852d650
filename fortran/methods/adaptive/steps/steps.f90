!> The adaptive method's trust-region search, which puts every evaluation in its model.
!> docs/methods.md has its rules as formulas.
module trdf_steps
   use trdf_kinds, only: dp, infinity, not_a_number
   use trdf_ending, only: ending, is_short
   use trdf_hidden_constraint, only: hidden_constraint
   use trdf_memory, only: has_room, search_size
   use trdf_noise, only: find_noise
   use trdf_run, only: run_state, may_be_rough
   use trdf_search, only: search_state, set_capacity
   use trdf_start, only: leave_plateau
   use trdf_status, only: running, trdf_converged, trdf_infeasible, trdf_out_of_memory, no_slope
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
   real(dp), parameter :: least_spacing = 1.0e-6_dp !! of a first sample: less shows only rounding
   !> In the resolution. A step so short fails on a smooth f only if the models are far off.
   real(dp), parameter :: telling_failure = 30

   type :: step_search
      type(search_state) :: search
      type(ending) :: ending
      type(hidden_constraint) :: hidden
      type(trust_step) :: step
      real(dp) :: h = 0                 !! the resolution
      real(dp) :: looseness = 0         !! of the next subproblem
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
      call begin(self, run, status)
      do while (status == running .and. .not. run%finished())
         if (self%search%looks_noisy) call look_for_noise(self, run, status)
         if (run%objective%nfev - first > patience .and. suits_sweeps(self, run)) return
         call find_step(self, run)
         stuck = is_short(run, self%step)
         if (.not. stuck) call take_step(self, run, stuck)
         if (stuck) then
            self%looseness = 0
            call self%ending%try_to_stop(self%search, self%hidden, run, self%step, self%h, status)
         end if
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
         call self%search%begin(run, max(least_spacing, run%options%rhobeg))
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
         call search%learn(run, step%z, f, y, &
                           max(h, near_share*step%length, self%ending%survey%reach), error)
         if (ratio < poor_ratio .and. step%length < telling_failure*h) then
            call run%suspect(may_be_rough)
         end if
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

   !> If there is noise that hides steps of rhoend, drop the models that have been fitting it.
   recursive subroutine look_for_noise(self, run, status)
      type(step_search), intent(inout), target :: self
      type(run_state), intent(inout), target :: run
      integer, intent(inout) :: status
      logical :: found

      call run%suspect(may_be_rough)
      if (self%noise_sought .or. all(run%output_noise > 0)) return
      self%noise_sought = .true.
      call find_noise(run, found)
      if (found) call begin(self, run, status)
   end subroutine look_for_noise

end module trdf_steps
