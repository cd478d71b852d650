!> Evaluations that improve the model rather than step.
module trdf_geometry
   use trdf_kinds, only: dp
   use trdf_linalg, only: add_product, ascending, norm
   use trdf_run, only: run_state
   use trdf_sampling, only: place_sample
   use trdf_search, only: search_state
   use trdf_subproblem, only: null_space
   implicit none(type, external)
   private
   public :: mend_geometry, mixed_probe, refresh

   !> A direction is missed if its uncertainty exceeds this many times the squared length.
   real(dp), parameter :: missed = 100
   integer, parameter :: mixtures = 4

contains

   !> After a poor step: evaluate in the direction that the points cover worst, if they miss one.
   recursive subroutine mend_geometry(search, run, length)
      type(search_state), intent(inout), target :: search
      type(run_state), intent(inout), target :: run
      real(dp), intent(in) :: length
      type(null_space) :: space

      call run%solver%directions(space)
      associate (downhill => -sign(1.0_dp, matmul(search%model%gradient, space%tangents)))
         call refresh(search, run, space%tangents*spread(downhill, 1, run%n), length, &
                      spread(missed*length**2, 1, size(downhill)), most=1)
      end associate
   end subroutine mend_geometry

   !> Of a few random mixtures of the directions, the point at distance h that the model knows
   !> least. An error along any one of them shows there.
   recursive subroutine mixed_probe(search, run, directions, two_sided, h, z, u)
      type(search_state), intent(inout), target :: search
      type(run_state), intent(inout), target :: run
      real(dp), intent(in), contiguous :: directions(:, :)
      logical, intent(in) :: two_sided(:)
      real(dp), intent(in) :: h
      real(dp), intent(out) :: z(:)
      real(dp), intent(out) :: u !! the uncertainty there
      real(dp) :: weights(size(two_sided)), d(size(z)), trial(size(z)), doubt
      integer :: attempt

      u = 0
      z = run%z
      do attempt = 1, mixtures
         if (modulo(attempt, 2) == 1) call run%random%fill_signed(weights)
         weights = merge(-weights, abs(weights), two_sided)
         d = 0
         call add_product(1.0_dp, directions, weights, d)
         d = d*(h/norm(d))
         call place_sample(run, d, trial)
         doubt = search%doubt(trial - run%z)
         if (.not. doubt > u) cycle
         u = doubt
         z = trial
      end do
   end subroutine mixed_probe

   !> Evaluate, in one batch, along the directions whose uncertainty is farthest beyond its limit.
   recursive subroutine refresh(search, run, directions, h, limits, most)
      type(search_state), intent(inout), target :: search
      type(run_state), intent(inout), target :: run
      real(dp), intent(in) :: directions(:, :), h, limits(:)
      integer, intent(in) :: most !! points
      real(dp), allocatable :: z(:, :)
      real(dp) :: excess(size(limits)), error
      integer :: order(size(limits)), j

      allocate (z, mold=directions)
      do j = 1, size(limits)
         call place_sample(run, h*directions(:, j), z(:, j))
         excess(j) = search%doubt(z(:, j) - run%z)/limits(j)
      end do
      order = ascending(-excess)
      call search%sample(run, z(:, order(:min(most, count(excess > 1)))), h, error)
   end subroutine refresh

end module trdf_geometry
