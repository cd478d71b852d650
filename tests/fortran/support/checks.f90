!> Assertions that name the failing case and carry on, and seeded random data.
module checks
   use trdf_kinds, only: dp
   use trdf_random, only: random_stream, seeded
   implicit none(type, external)
   private
   public :: begin, check, check_small, finish, uniform, random_vector, random_matrix, pick

   character(len=100) :: current = ""
   integer :: passed = 0, failed = 0
   type(random_stream) :: stream

contains

   !> Start a case. Its random data depend on these numbers alone.
   subroutine begin(name, numbers)
      character(len=*), intent(in) :: name
      integer, intent(in) :: numbers(:)
      integer :: seed, i

      write (current, "(a, *(1x, i0))") name, numbers
      seed = 1
      do i = 1, size(numbers)
         seed = modulo(1009*seed + numbers(i), 1000003)
      end do
      stream = seeded(seed)
   end subroutine begin

   subroutine check(condition, claim)
      logical, intent(in) :: condition
      character(len=*), intent(in) :: claim

      if (condition) then
         passed = passed + 1
      else
         failed = failed + 1
         print "(4a)", "FAILED ", trim(current), ": ", claim
      end if
   end subroutine check

   !> Every error must be within the tolerance. NaN never is.
   subroutine check_small(errors, tolerance, what)
      real(dp), intent(in) :: errors(:), tolerance
      character(len=*), intent(in) :: what
      character(len=40) :: sizes

      write (sizes, "(a, es10.2, a, es10.2)") " is", maxval(abs(errors)), ", above", tolerance
      call check(all(abs(errors) <= tolerance), what//trim(sizes))
   end subroutine check_small

   subroutine finish()
      print "(i0, a, i0, a)", passed, " checks passed, ", failed, " failed"
      if (failed > 0 .or. passed == 0) error stop 1
   end subroutine finish

   real(dp) function uniform(low, high)
      real(dp), intent(in) :: low, high
      real(dp) :: x(1)

      call stream%fill(x)
      uniform = low + (high - low)*(x(1) + 1)/2
   end function uniform

   !> One of 1 to n.
   integer function pick(n)
      integer, intent(in) :: n

      pick = 1 + int(uniform(0.0_dp, real(n, dp)))
   end function pick

   !> Uniform on [-1, 1).
   function random_vector(n) result(x)
      integer, intent(in) :: n
      real(dp) :: x(n)

      call stream%fill(x)
   end function random_vector

   function random_matrix(rows, columns) result(a)
      integer, intent(in) :: rows, columns
      real(dp) :: a(rows, columns)
      integer :: j

      do j = 1, columns
         call stream%fill(a(:, j))
      end do
   end function random_matrix

end module checks
