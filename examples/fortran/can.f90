!> The can of a given volume that needs the least metal.
!>
!>    gfortran can.f90 $(pkg-config --cflags --libs trdf) -o can
module can_design
   use, intrinsic :: iso_fortran_env, only: real64
   use trdf, only: trdf_problem
   implicit none(type, external)
   private
   public :: can

   real(real64), parameter :: pi = acos(-1.0_real64)

   !> x holds the radius and the height. The problem's own data are components of its type.
   type, extends(trdf_problem) :: can
      real(real64) :: volume = 0
      real(real64) :: lid_thickness = 1 !! relative to the wall's
   contains
      procedure :: objective => metal
      procedure :: constraints => filling
   end type can

contains

   subroutine metal(self, x, f)
      class(can), intent(inout) :: self
      real(real64), intent(in) :: x(:)
      real(real64), intent(out) :: f

      f = 2*pi*x(1)*(x(2) + self%lid_thickness*x(1))
   end subroutine metal

   subroutine filling(self, x, c)
      class(can), intent(inout) :: self
      real(real64), intent(in) :: x(:)
      real(real64), intent(out) :: c(:)

      c(1) = pi*x(1)**2*x(2)/self%volume
   end subroutine filling

end module can_design

program least_metal
   use, intrinsic :: iso_fortran_env, only: real64
   use can_design, only: can
   use trdf, only: trdf_minimize, trdf_options, trdf_result
   implicit none(type, external)
   type(can) :: problem
   type(trdf_result) :: result

   problem%volume = 330
   problem%lid_thickness = 2
   problem%lower = [1, 1]
   problem%upper = [10, 30]
   problem%c_lower = [1]

   call trdf_minimize(problem, [5.0_real64, 5.0_real64], result, trdf_options(maxfev=200))

   print "(a)", result%message
   print "(a, *(f10.4))", "x:", result%x
   print "(a, f10.4)", "f:", result%f
   print "(a, i0)", "evaluations: ", result%nfev
   if (.not. result%success) error stop 1
end program least_metal
