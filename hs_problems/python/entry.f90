!> The test problems for trdf.problems, which checks every argument. A handle is the address of a
!> problem that `create` allocated and that nothing changes, so threads may share it.
module hs_python_entry
   use, intrinsic :: iso_c_binding, only: c_double, c_int, c_int64_t, c_intptr_t, c_null_ptr, &
                                          c_loc, c_f_pointer
   use hs_catalogue, only: hs, hs_numbers
   use hs_ellipses, only: ellipses
   use hs_linear_part, only: linear_part
   use hs_scalable, only: sphere, arwhead, greedy
   use hs_test_problem, only: dp, test_problem, formula_problem
   implicit none(type, external)
   private
   public :: numbers, create, destroy, describe, linear_rows, objective, rows

   integer, parameter :: hs_family = 1, sphere_family = 2, arwhead_family = 3, greedy_family = 4

   type :: holder
      class(test_problem), allocatable :: problem
   end type holder

contains

   subroutine numbers(list) bind(c, name="hs_python_numbers")
      integer(c_int), intent(out) :: list(size(hs_numbers))

      list = hs_numbers
   end subroutine numbers

   subroutine create(family, number, length, points, handle, n, m) bind(c, name="hs_python_create")
      integer(c_int), value, intent(in) :: family !! one of the above, or else the ellipses
      integer(c_int), value, intent(in) :: number !! of the problem, of variables or of grid cells
      integer(c_int), value, intent(in) :: length
      real(c_double), intent(in) :: points(2, length/2)
      integer(c_int64_t), intent(out) :: handle
      integer(c_int), intent(out) :: n, m
      type(holder), pointer :: held
      type(formula_problem) :: formulas

      allocate (held)
      select case (family)
      case (hs_family)
         call hs(number, formulas)
      case (sphere_family)
         formulas = sphere(number)
      case (arwhead_family)
         formulas = arwhead(number)
      case (greedy_family)
         formulas = greedy(number)
      case default
         allocate (held%problem, source=ellipses(points, number))
      end select
      if (.not. allocated(held%problem)) allocate (held%problem, source=formulas)
      handle = transfer(c_loc(held), 0_c_intptr_t)
      n = size(held%problem%x0)
      m = size(held%problem%linear)
   end subroutine create

   subroutine destroy(handle) bind(c, name="hs_python_destroy")
      integer(c_int64_t), value, intent(in) :: handle
      type(holder), pointer :: held

      held => at(handle)
      deallocate (held)
   end subroutine destroy

   subroutine describe(handle, n, m, reals, flags) bind(c, name="hs_python_describe")
      integer(c_int64_t), value, intent(in) :: handle
      integer(c_int), value, intent(in) :: n, m
      real(c_double), intent(out) :: reals(3*n + 2)
      integer(c_int), intent(out) :: flags(2*m)
      type(holder), pointer :: held

      held => at(handle)
      associate (p => held%problem)
         reals = [p%x0, p%lower, p%upper, p%f_ref, p%f_best_known]
         flags = merge(1, 0, [p%equality, p%linear])
      end associate
   end subroutine describe

   subroutine linear_rows(handle, n, k, augmented) bind(c, name="hs_python_linear_rows")
      integer(c_int64_t), value, intent(in) :: handle
      integer(c_int), value, intent(in) :: n, k
      real(c_double), intent(out) :: augmented(k, n + 1) !! the matrix, then the offsets
      real(dp), allocatable :: matrix(:, :), offset(:)
      type(holder), pointer :: held

      held => at(handle)
      call linear_part(held%problem, matrix, offset)
      augmented(:, :n) = matrix
      augmented(:, n + 1) = offset
   end subroutine linear_rows

   subroutine objective(handle, n, x, f) bind(c, name="hs_python_objective")
      integer(c_int64_t), value, intent(in) :: handle
      integer(c_int), value, intent(in) :: n
      real(c_double), intent(in) :: x(n)
      real(c_double), intent(out) :: f
      type(holder), pointer :: held

      held => at(handle)
      f = held%problem%fun(x)
   end subroutine objective

   subroutine rows(handle, n, x, m, c) bind(c, name="hs_python_rows")
      integer(c_int64_t), value, intent(in) :: handle
      integer(c_int), value, intent(in) :: n, m !! m counts all rows, or the nonlinear ones alone
      real(c_double), intent(in) :: x(n)
      real(c_double), intent(out) :: c(m)
      type(holder), pointer :: held

      held => at(handle)
      if (m == size(held%problem%linear)) then
         call held%problem%constraint_values(x, c)
      else
         call nonlinear_rows(held%problem, x, c)
      end if
   end subroutine rows

   pure subroutine nonlinear_rows(problem, x, c)
      class(test_problem), intent(in) :: problem
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)
      real(dp) :: all_rows(size(problem%linear))

      call problem%constraint_values(x, all_rows)
      c = pack(all_rows, .not. problem%linear)
   end subroutine nonlinear_rows

   function at(handle) result(held)
      integer(c_int64_t), intent(in) :: handle
      type(holder), pointer :: held

      call c_f_pointer(transfer(int(handle, c_intptr_t), c_null_ptr), held)
   end function at

end module hs_python_entry
