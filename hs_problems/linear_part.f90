!> The linear rows of a test problem, as a matrix.
module hs_linear_part
   use hs_test_problem, only: dp, test_problem
   implicit none(type, external)
   private
   public :: linear_part

   !> A power of two so large that a row's constant is lost in rounding beside one of its terms.
   !> A difference over this step therefore gives each coefficient to the last bit.
   real(dp), parameter :: far = 2.0_dp**100

contains

   !> The rows marked as linear are matmul(matrix, x) + offset.
   pure subroutine linear_part(problem, matrix, offset)
      class(test_problem), intent(in) :: problem
      real(dp), allocatable, intent(out) :: matrix(:, :), offset(:)
      real(dp), allocatable :: x(:), c(:)
      integer :: j

      allocate (x(size(problem%x0)), c(size(problem%linear)), source=0.0_dp)
      allocate (matrix(count(problem%linear), size(x)), offset(count(problem%linear)))
      if (size(offset) == 0) return
      call problem%constraint_values(x, c)
      offset(:) = pack(c, problem%linear)
      do j = 1, size(x)
         x(j) = far
         call problem%constraint_values(x, c)
         matrix(:, j) = (pack(c, problem%linear) - offset)/far
         x(j) = 0
      end do
   end subroutine linear_part

end module hs_linear_part
