!> Algorithm 4.8 of the thesis.
module trdf_thesis_method
   use trdf_kinds, only: dp, eps, is_finite
   use trdf_interpolation, only: interpolation_model
   use trdf_inverse, only: candidate
   use trdf_run, only: run_state
   use trdf_options_type, only: point_count
   use trdf_status, only: trdf_converged, trdf_stalled
   use trdf_stencil, only: stencil_offsets, fill_failed_values
   use trdf_subproblem, only: trust_step, cube
   implicit none(type, external)
   private
   public :: run_thesis

   real(dp), parameter :: far = 10                 !! s
   real(dp), parameter :: reduction = 0.1_dp       !! gamma
   real(dp), parameter :: least_sigma = 1.0e-10_dp !! epsilon_1
   real(dp), parameter :: poor_ratio = 0.1_dp, good_ratio = 0.7_dp

contains

   !> rho is compared with rhoend plainly. From 0.1 it passes just above 1e-4 and ends at 1e-5,
   !> which is what the thesis's published counts show.
   recursive subroutine run_thesis(run, status)
      type(run_state), intent(inout), target :: run
      integer, intent(out) :: status !! unless the evaluator has finished the run
      type(interpolation_model), target :: model
      type(trust_step) :: step
      type(candidate) :: point
      real(dp) :: rho, delta, f, ratio, sigma
      integer :: leaving
      logical :: rebuild

      call model%reserve(run%region%n, point_count(run%options%npt, run%region%n))
      rho = run%options%rhobeg
      delta = rho
      rebuild = .true.
      status = trdf_stalled
      do
         ! Step 1: the model.
         if (rebuild) then
            if (rho < 4*eps*maxval(abs(run%z))) return
            call build_model(run, rho, model)
         end if
         if (run%objective%finished()) return

         ! Step 2: the subproblem.
         call run%solver%solve(model, run%z, delta, cube, step)
         f = run%f
         if (step%length > rho/2 .and. .not. step%undefined) call run%objective%value_at(step%z, f)
         call run%objective%end_iteration(delta)
         if (run%objective%finished()) return

         ! Step 3: the iterate, the radii and the set.
         rebuild = .true.
         if (step%length <= rho/2) then
            if (rho <= run%options%rhoend) exit
            if (.not. has_far_point(model, rho)) rho = reduction*rho
            cycle
         end if
         ratio = -1
         if (f < run%f) ratio = (run%f - f)/step%decrease
         if (ratio < poor_ratio) delta = delta/2
         if (ratio > good_ratio) delta = 2*delta
         if (f < run%f) then
            call choose_leaving(model, step%d, point, leaving, sigma)
            if (.not. sigma > least_sigma) cycle
         end if
         if (ratio >= poor_ratio) then
            call model%insert(leaving, step%d, f, point)
            call model%move_centre(leaving)
            run%z = step%z
            run%f = f
         else
            if (has_far_point(model, rho)) cycle
            if (rho <= run%options%rhoend) exit
            if (f < run%f) call model%insert(leaving, step%d, f, point)
            delta = rho
            rho = reduction*rho
         end if
         rebuild = .false.
      end do
      ! So far out, it is rounding that has ended the steps.
      if (run%options%rhoend < 1.0e3_dp*eps*maxval(abs(run%z)) &
          .and. maxval(abs(run%z)) > 1.0e8_dp) return
      if (all(is_finite(model%gradient))) status = trdf_converged
   end subroutine run_thesis

   recursive subroutine build_model(run, rho, model)
      type(run_state), intent(inout) :: run
      real(dp), intent(in) :: rho
      type(interpolation_model), intent(inout) :: model
      real(dp) :: f(model%capacity)
      integer :: j

      call stencil_offsets(rho, model%points)
      do j = 2, model%capacity
         model%points(:, j) = run%z + model%points(:, j)
      end do
      f(1) = run%f
      call run%objective%evaluate(model%points(:, 2:), f(2:))
      call fill_failed_values(model%n, f)
      call model%from_stencil(run%z, rho, f)
   end subroutine build_model

   !> The point with the largest sigma, other than the iterate: (4.7).
   pure subroutine choose_leaving(model, d, point, leaving, largest)
      type(interpolation_model), intent(in) :: model
      real(dp), intent(in), contiguous :: d(:)
      type(candidate), intent(inout) :: point
      integer, intent(out) :: leaving
      real(dp), intent(out) :: largest
      real(dp) :: sigma(model%m)

      call model%examine(d, point)
      call model%inverse%denominators(point, sigma)
      sigma(model%centre) = -1
      leaving = max(1, maxloc(sigma, 1))
      largest = sigma(leaving)
   end subroutine choose_leaving

   !> (4.14), in the trust region's norm.
   pure logical function has_far_point(model, rho)
      type(interpolation_model), intent(in) :: model
      real(dp), intent(in) :: rho
      integer :: j

      do j = 1, model%m
         has_far_point = any(abs(model%points(:, j) - model%points(:, model%centre)) > far*rho)
         if (has_far_point) return
      end do
   end function has_far_point

end module trdf_thesis_method
