!> A quadratic model for many variables: a measured diagonal, plus quasi-Newton updates.
module trdf_quasi_newton
   use trdf_kinds, only: dp
   use trdf_linalg, only: add_product, add_outer, dot, norm
   use trdf_quadratic, only: quadratic
   implicit none(type, external)
   private
   public :: quasi_newton_model

   real(dp), parameter :: least_cosine = 1.0e-6_dp !! of the vectors in an update's denominator

   type, extends(quadratic) :: quasi_newton_model
      real(dp), allocatable :: diagonal(:)
      real(dp), allocatable :: coupling(:, :) !! allocated by the first update
   contains
      procedure :: restart
      procedure :: times
      procedure :: update
      procedure :: stretch
   end type quasi_newton_model

contains

   !> Forget every update.
   pure subroutine restart(self, diagonal)
      class(quasi_newton_model), intent(inout) :: self
      real(dp), intent(in) :: diagonal(:)

      self%diagonal = diagonal
      if (allocated(self%coupling)) deallocate (self%coupling)
   end subroutine restart

   pure subroutine times(self, v, hv)
      class(quasi_newton_model), intent(in) :: self
      real(dp), intent(in), contiguous :: v(:)
      real(dp), intent(out), contiguous :: hv(:)

      hv = self%diagonal*v
      if (allocated(self%coupling)) call add_product(1.0_dp, self%coupling, v, hv)
   end subroutine times

   !> Make H s = y: by BFGS where the curvature is positive, and otherwise by SR1, since f itself
   !> need not be convex at a constrained minimum.
   pure subroutine update(self, s, y)
      class(quasi_newton_model), intent(inout) :: self
      real(dp), intent(in), contiguous :: s(:), y(:)
      real(dp) :: hs(size(s)), r(size(s))

      call self%times(s, hs)
      r = y - hs
      if (.not. allocated(self%coupling)) allocate (self%coupling(size(s), size(s)), source=0.0_dp)
      if (is_aligned(s, y) .and. is_aligned(s, hs)) then
         call add_outer(1/dot(s, y), y, y, self%coupling)
         call add_outer(-1/dot(s, hs), hs, hs, self%coupling)
      else if (is_aligned(s, r) .or. is_aligned(s, -r)) then
         call add_outer(1/dot(s, r), r, r, self%coupling)
      end if
   end subroutine update

   pure logical function is_aligned(u, v)
      real(dp), intent(in), contiguous :: u(:), v(:)

      is_aligned = dot(u, v) > least_cosine*norm(u)*norm(v)
   end function is_aligned

   !> Follow a change of variables that multiplies each by its factor.
   pure subroutine stretch(self, factors)
      class(quasi_newton_model), intent(inout) :: self
      real(dp), intent(in) :: factors(:)
      integer :: j

      self%gradient(:) = self%gradient/factors
      self%diagonal(:) = self%diagonal/factors**2
      if (.not. allocated(self%coupling)) return
      do j = 1, size(factors)
         self%coupling(:, j) = self%coupling(:, j)/(factors*factors(j))
      end do
   end subroutine stretch

end module trdf_quasi_newton
