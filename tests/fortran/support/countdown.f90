!> For interrupts: a poll that says yes after a given number of calls, and a small simulation.
module countdown
   use, intrinsic :: iso_c_binding, only: c_bool, c_int
   use trdf, only: trdf_simulation
   use trdf_kinds, only: dp
   implicit none(type, external)
   private
   public :: count_down, limited_fit

   !> The residuals are x, and one more output is limited.
   type, extends(trdf_simulation) :: limited_fit
   contains
      procedure :: simulate
   end type limited_fit

contains

   subroutine count_down(polls_left, raised) bind(c, name="count_down")
      integer(c_int), intent(inout) :: polls_left
      logical(c_bool), intent(out) :: raised

      polls_left = polls_left - 1
      raised = polls_left < 0
   end subroutine count_down

   subroutine simulate(self, x, y)
      class(limited_fit), intent(inout) :: self
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: y(:)

      y(:size(x)) = x
      y(self%outputs) = sum((x - 1)**2)
   end subroutine simulate

end module countdown
