!> What a test problem is: minimize f(x) within bounds, subject to rows c(x) = 0 or c(x) >= 0.
module hs_test_problem
   use trdf_kinds, only: dp, infinity
   implicit none(type, external)
   private
   public :: dp, infinity, pi, test_problem, formula_problem, define

   real(dp), parameter :: pi = acos(-1.0_dp)

   type, abstract :: test_problem
      character(len=:), allocatable :: name
      real(dp), allocatable :: x0(:), lower(:), upper(:)
      logical, allocatable :: equality(:) !! for each row: c = 0, or else c >= 0
      logical, allocatable :: linear(:)   !! for each row: c is affine
      real(dp) :: f_ref        !! the local value that counts as solved
      real(dp) :: f_best_known !! the best published value
   contains
      procedure(objective_of_problem), deferred :: fun
      procedure(constraints_of_problem), deferred :: constraint_values
   end type test_problem

   !> A problem that two formulas describe, with no data of its own.
   type, extends(test_problem) :: formula_problem
      procedure(objective_formula), pointer, nopass :: f => null()
      procedure(constraint_formula), pointer, nopass :: c => null()
   contains
      procedure :: fun
      procedure :: constraint_values
   end type formula_problem

   abstract interface
      pure real(dp) function objective_of_problem(self, x)
         import :: dp, test_problem
         implicit none(type, external)
         class(test_problem), intent(in) :: self
         real(dp), intent(in) :: x(:)
      end function objective_of_problem

      pure subroutine constraints_of_problem(self, x, c)
         import :: dp, test_problem
         implicit none(type, external)
         class(test_problem), intent(in) :: self
         real(dp), intent(in) :: x(:)
         real(dp), intent(out) :: c(:)
      end subroutine constraints_of_problem

      pure real(dp) function objective_formula(x)
         import :: dp
         implicit none(type, external)
         real(dp), intent(in) :: x(:)
      end function objective_formula

      pure subroutine constraint_formula(x, c)
         import :: dp
         implicit none(type, external)
         real(dp), intent(in) :: x(:)
         real(dp), intent(out) :: c(:)
      end subroutine constraint_formula
   end interface

contains

   !> Describe a problem. The rows come in the collection's order: linear inequalities,
   !> nonlinear inequalities, linear equalities, nonlinear equalities.
   function define(f, c, x0, rows, f_ref, f_best_known, lower, upper) result(problem)
      procedure(objective_formula) :: f
      procedure(constraint_formula) :: c
      real(dp), intent(in) :: x0(:)
      integer, intent(in) :: rows(4)                 !! how many rows of each kind, in that order
      real(dp), intent(in) :: f_ref
      real(dp), intent(in), optional :: f_best_known !! default: f_ref
      real(dp), intent(in), optional :: lower(:)     !! one value stands for all variables
      real(dp), intent(in), optional :: upper(:)     !! likewise
      type(formula_problem) :: problem
      integer :: i

      problem%f => f
      problem%c => c
      allocate (problem%x0, source=x0)
      allocate (problem%lower, source=bound(size(x0), -infinity, lower))
      allocate (problem%upper, source=bound(size(x0), infinity, upper))
      allocate (problem%equality(sum(rows)), problem%linear(sum(rows)))
      do i = 1, sum(rows)
         problem%equality(i) = i > sum(rows(:2))
         problem%linear(i) = i <= rows(1) .or. (problem%equality(i) .and. i <= sum(rows(:3)))
      end do
      problem%f_ref = f_ref
      problem%f_best_known = f_ref
      if (present(f_best_known)) problem%f_best_known = f_best_known
   end function define

   pure function bound(n, default, given)
      integer, intent(in) :: n
      real(dp), intent(in) :: default
      real(dp), intent(in), optional :: given(:)
      real(dp) :: bound(n)

      if (.not. present(given)) then
         bound = default
      else if (size(given) == 1) then
         bound = given(1)
      else
         bound = given
      end if
   end function bound

   pure real(dp) function fun(self, x)
      class(formula_problem), intent(in) :: self
      real(dp), intent(in) :: x(:)

      fun = self%f(x)
   end function fun

   pure subroutine constraint_values(self, x, c)
      class(formula_problem), intent(in) :: self
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      call self%c(x, c)
   end subroutine constraint_values

end module hs_test_problem
