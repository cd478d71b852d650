!> The quadratic through which models and subproblem solvers meet.
module trdf_quadratic
   use trdf_kinds, only: dp
   use trdf_linalg, only: dot
   implicit none(type, external)
   private
   public :: quadratic

   !> q(d) = gradient . d + d . H d / 2, for a step d from the current point.
   type, abstract :: quadratic
      real(dp), allocatable :: gradient(:)
   contains
      procedure(hessian_product), deferred :: times
      procedure :: change
   end type quadratic

   abstract interface
      pure subroutine hessian_product(self, v, hv)
         import :: dp, quadratic
         implicit none(type, external)
         class(quadratic), intent(in) :: self
         real(dp), intent(in), contiguous :: v(:)
         real(dp), intent(out), contiguous :: hv(:)
      end subroutine hessian_product
   end interface

contains

   !> q(d).
   pure real(dp) function change(self, d)
      class(quadratic), intent(in) :: self
      real(dp), intent(in), contiguous :: d(:)
      real(dp) :: slope(size(d))

      call self%times(d, slope)
      slope = self%gradient + slope/2
      change = dot(slope, d)
   end function change

end module trdf_quadratic
