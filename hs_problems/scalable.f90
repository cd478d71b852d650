!> The three problems of any dimension in section 5.3 of the thesis.
module hs_scalable
   use hs_test_problem, only: dp, formula_problem, define
   use hs_families, only: weighted_quartic, unit_sphere
   implicit none(type, external)
   private
   public :: sphere, arwhead, greedy

contains

   !> Problem (5.3): problem 395 in n >= 1 variables, from a feasible start.
   function sphere(n) result(problem)
      integer, intent(in) :: n
      type(formula_problem) :: problem

      problem = define(weighted_quartic, unit_sphere, spread(1/sqrt(real(n, dp)), 1, n), &
                       [0, 0, 0, 1], merge(23.0_dp/12, 2.0_dp, n > 1))
      problem%name = "sphere"
   end function sphere

   !> Problem (5.4): a quartic with an arrowhead Hessian in a box, least at (1, ..., 1, 0).
   function arwhead(n) result(problem)
      integer, intent(in) :: n
      type(formula_problem) :: problem

      problem = define(arrowhead_quartic, no_rows, spread(0.0_dp, 1, n), [0, 0, 0, 0], 0.0_dp, &
                       lower=[-30.0_dp], upper=[30.0_dp])
      problem%name = "arwhead"
   end function arwhead

   !> Problem (5.5): values of -1e30 outside the unit ball attract a method that merely penalizes
   !> infeasibility. The minimizers are the coordinate vectors and their negatives.
   function greedy(n) result(problem)
      integer, intent(in) :: n
      type(formula_problem) :: problem

      problem = define(log_cosines, unit_ball, spread(1/real(n, dp), 1, n), [0, 1, 0, 0], &
                       log(cos(1.0_dp)))
      problem%name = "greedy"
   end function greedy

   pure real(dp) function arrowhead_quartic(x) result(f)
      real(dp), intent(in) :: x(:)
      integer :: i

      f = 0
      do i = 1, size(x) - 1
         f = f + ((x(i)**2 + x(size(x))**2)**2 - 4*x(i) + 3)
      end do
   end function arrowhead_quartic

   pure subroutine no_rows(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c = x(1:0)
   end subroutine no_rows

   pure real(dp) function log_cosines(x) result(f)
      real(dp), intent(in) :: x(:)
      real(dp) :: cosine
      integer :: i

      f = 0
      do i = 1, size(x)
         cosine = cos(x(i))
         if (cosine <= 0) then
            f = f - 1.0e30_dp
         else
            f = f + log(cosine)
         end if
      end do
   end function log_cosines

   pure subroutine unit_ball(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = 1 - sum(x**2)
   end subroutine unit_ball

end module hs_scalable
