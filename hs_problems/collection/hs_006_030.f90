!> Problems 6 to 30 of Hock and Schittkowski, Test Examples for Nonlinear Programming Codes.
module hs_006_030
   use hs_test_problem, only: dp, infinity, pi, formula_problem, define
   implicit none(type, external)
   private
   public :: look_up_006_030

   real(dp), parameter :: root3 = sqrt(3.0_dp)

contains

   !> Leaves problem%x0 unallocated for a number that this module does not hold.
   subroutine look_up_006_030(number, problem)
      integer, intent(in) :: number
      type(formula_problem), intent(out) :: problem

      select case (number)
      case (6)
         problem = define(f006, c006, x0=[real(dp) :: -1.2_dp, 1], rows=[0, 0, 0, 1], &
            f_ref=0.0_dp)
      case (7)
         problem = define(f007, c007, x0=[real(dp) :: 2, 2], rows=[0, 0, 0, 1], &
            f_ref=-1.7320508075688772_dp)
      case (8)
         problem = define(f008, c008, x0=[real(dp) :: 2, 1], rows=[0, 0, 0, 2], f_ref=-1.0_dp)
      case (9)
         problem = define(f009, c009, x0=[real(dp) :: 0, 0], rows=[0, 0, 1, 0], f_ref=-0.5_dp)
      case (10)
         problem = define(f010, c010, x0=[real(dp) :: -10, 10], rows=[0, 1, 0, 0], f_ref=-1.0_dp)
      case (11)
         problem = define(f011, c011, x0=[4.9_dp, 0.1_dp], rows=[0, 1, 0, 0], &
            f_ref=-8.498464223154677_dp)
      case (12)
         problem = define(f012, c012, x0=[real(dp) :: 0, 0], rows=[0, 1, 0, 0], f_ref=-30.0_dp)
      case (13)
         problem = define(f013, c013, x0=[real(dp) :: 0, 0], rows=[0, 1, 0, 0], f_ref=1.0_dp, &
            lower=[0.0_dp])
      case (14)
         problem = define(f014, c014, x0=[real(dp) :: 2, 2], rows=[0, 1, 1, 0], &
            f_ref=1.393464980689302_dp)
      case (15)
         problem = define(f015, c015, x0=[real(dp) :: -2, 1], rows=[0, 2, 0, 0], &
            f_ref=3.065000057220459_dp, upper=[0.5_dp, infinity])
      case (16)
         problem = define(f016, c016, x0=[real(dp) :: -2, 1], rows=[0, 2, 0, 0], f_ref=23.145_dp, &
            f_best_known=0.25_dp, lower=[real(dp) :: -2, -infinity], &
            upper=[real(dp) :: 0.5_dp, 1])
      case (17)
         problem = define(f016, c017, x0=[real(dp) :: -2, 1], rows=[0, 2, 0, 0], f_ref=1.0_dp, &
            lower=[-0.5_dp, -infinity], upper=[real(dp) :: 0.5_dp, 1])
      case (18)
         problem = define(f018, c018, x0=[real(dp) :: 2, 2], rows=[0, 2, 0, 0], f_ref=5.0_dp, &
            lower=[real(dp) :: 2, 0], upper=[50.0_dp])
      case (19)
         problem = define(f019, c019, x0=[20.1_dp, 5.84_dp], rows=[0, 2, 0, 0], &
            f_ref=-6961.813875580138_dp, lower=[real(dp) :: 13, 0], upper=[100.0_dp])
      case (20)
         problem = define(f016, c020, x0=[real(dp) :: 0.1_dp, 1], rows=[0, 3, 0, 0], &
            f_ref=38.19872981077807_dp, lower=[-0.5_dp, -infinity], upper=[0.5_dp, infinity])
      case (21)
         problem = define(f021, c021, x0=[real(dp) :: 2, -1], rows=[1, 0, 0, 0], f_ref=-99.96_dp, &
            lower=[real(dp) :: 2, -50], upper=[50.0_dp])
      case (22)
         problem = define(f014, c022, x0=[real(dp) :: 2, 2], rows=[1, 1, 0, 0], f_ref=1.0_dp)
      case (23)
         problem = define(f023, c023, x0=[real(dp) :: 3, 1], rows=[1, 4, 0, 0], f_ref=2.0_dp, &
            lower=[-50.0_dp], upper=[50.0_dp])
      case (24)
         problem = define(f024, c024, x0=[real(dp) :: 1, 0.5_dp], rows=[3, 0, 0, 0], &
            f_ref=-1.0_dp, lower=[0.0_dp])
      case (26)
         problem = define(f026, c026, x0=[real(dp) :: -2.6_dp, 2, 2], rows=[0, 0, 0, 1], &
            f_ref=0.0_dp)
      case (27)
         problem = define(f027, c027, x0=[real(dp) :: 2, 2, 2], rows=[0, 0, 0, 1], f_ref=4.0_dp)
      case (28)
         problem = define(f028, c028, x0=[real(dp) :: -4, 1, 1], rows=[0, 0, 1, 0], f_ref=0.0_dp)
      case (29)
         problem = define(f029, c029, x0=[real(dp) :: 1, 1, 1], rows=[0, 1, 0, 0], &
            f_ref=-22.627416997969522_dp)
      case (30)
         problem = define(f023, c030, x0=[real(dp) :: 1, 1, 1], rows=[0, 1, 0, 0], f_ref=1.0_dp, &
            lower=[real(dp) :: 1, -10, -10], upper=[10.0_dp])
      case default
         return
      end select
   end subroutine look_up_006_030

   pure real(dp) function f006(x) result(f)
      real(dp), intent(in) :: x(:)

      f = (1 - x(1))**2
   end function f006

   pure subroutine c006(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = 10*(x(2) - x(1)**2)
   end subroutine c006

   pure real(dp) function f007(x) result(f)
      real(dp), intent(in) :: x(:)

      f = log(1 + x(1)**2) - x(2)
   end function f007

   pure subroutine c007(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = (1 + x(1)**2)**2 + x(2)**2 - 4
   end subroutine c007

   !> A feasibility problem: the objective is constant.
   pure real(dp) function f008(x) result(f)
      real(dp), intent(in) :: x(:)

      ! The empty sum only marks x as used.
      f = -1 + sum(x(:0))
   end function f008

   pure subroutine c008(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = sum(x**2) - 25
      c(2) = x(1)*x(2) - 9
   end subroutine c008

   pure real(dp) function f009(x) result(f)
      real(dp), intent(in) :: x(:)

      f = sin(pi*x(1)/12)*cos(pi*x(2)/16)
   end function f009

   pure subroutine c009(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = 4*x(1) - 3*x(2)
   end subroutine c009

   pure real(dp) function f010(x) result(f)
      real(dp), intent(in) :: x(:)

      f = x(1) - x(2)
   end function f010

   pure subroutine c010(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = 1 - 3*x(1)**2 + 2*x(1)*x(2) - x(2)**2
   end subroutine c010

   pure real(dp) function f011(x) result(f)
      real(dp), intent(in) :: x(:)

      f = (x(1) - 5)**2 + x(2)**2 - 25
   end function f011

   pure subroutine c011(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = x(2) - x(1)**2
   end subroutine c011

   pure real(dp) function f012(x) result(f)
      real(dp), intent(in) :: x(:)

      f = x(1)**2/2 + x(2)**2 - x(1)*x(2) - 7*sum(x)
   end function f012

   pure subroutine c012(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = 25 - 4*x(1)**2 - x(2)**2
   end subroutine c012

   !> The solution is a cusp of the feasible set, where no multipliers exist.
   pure real(dp) function f013(x) result(f)
      real(dp), intent(in) :: x(:)

      f = (x(1) - 2)**2 + x(2)**2
   end function f013

   pure subroutine c013(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = (1 - x(1))**3 - x(2)
   end subroutine c013

   !> Bracken and McCormick's example; also the objective of 22.
   pure real(dp) function f014(x) result(f)
      real(dp), intent(in) :: x(:)

      f = sum((x - [2, 1])**2)
   end function f014

   pure subroutine c014(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = 1 - x(1)**2/4 - x(2)**2
      c(2) = x(1) - 2*x(2) + 1
   end subroutine c014

   !> Rosenbrock's function divided by 100.
   pure real(dp) function f015(x) result(f)
      real(dp), intent(in) :: x(:)

      f = (x(2) - x(1)**2)**2 + 0.01_dp*(1 - x(1))**2
   end function f015

   pure subroutine c015(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = x(1)*x(2) - 1
      c(2) = x(1) + x(2)**2
   end subroutine c015

   !> Rosenbrock's function; also the objective of 17 and 20.
   pure real(dp) function f016(x) result(f)
      real(dp), intent(in) :: x(:)

      f = 100*(x(2) - x(1)**2)**2 + (1 - x(1))**2
   end function f016

   pure subroutine c016(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = x(1) + x(2)**2
      c(2) = x(1)**2 + x(2)
   end subroutine c016

   pure subroutine c017(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = x(2)**2 - x(1)
      c(2) = x(1)**2 - x(2)
   end subroutine c017

   pure real(dp) function f018(x) result(f)
      real(dp), intent(in) :: x(:)

      f = 0.01_dp*x(1)**2 + x(2)**2
   end function f018

   pure subroutine c018(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = x(1)*x(2) - 25
      c(2) = sum(x**2) - 25
   end subroutine c018

   !> A cubic on the thin crescent between two circles.
   pure real(dp) function f019(x) result(f)
      real(dp), intent(in) :: x(:)

      f = sum((x - [10, 20])**3)
   end function f019

   pure subroutine c019(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = sum((x - 5)**2) - 100
      c(2) = 82.81_dp - sum((x - [6, 5])**2)
   end subroutine c019

   pure subroutine c020(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = x(1) + x(2)**2
      c(2) = x(1)**2 + x(2)
      c(3) = sum(x**2) - 1
   end subroutine c020

   pure real(dp) function f021(x) result(f)
      real(dp), intent(in) :: x(:)

      f = 0.01_dp*x(1)**2 + x(2)**2 - 100
   end function f021

   pure subroutine c021(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = 10*x(1) - x(2) - 10
   end subroutine c021

   pure subroutine c022(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = 2 - sum(x)
      c(2) = x(2) - x(1)**2
   end subroutine c022

   !> Also the objective of 30.
   pure real(dp) function f023(x) result(f)
      real(dp), intent(in) :: x(:)

      f = sum(x**2)
   end function f023

   pure subroutine c023(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = sum(x) - 1
      c(2) = sum(x**2) - 1
      c(3) = 9*x(1)**2 + x(2)**2 - 9
      c(4) = x(1)**2 - x(2)
      c(5) = x(2)**2 - x(1)
   end subroutine c023

   pure real(dp) function f024(x) result(f)
      real(dp), intent(in) :: x(:)

      f = ((x(1) - 3)**2 - 9)*x(2)**3/(27*root3)
   end function f024

   pure subroutine c024(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = x(1)/root3 - x(2)
      c(2) = x(1) + root3*x(2)
      c(3) = 6 - x(1) - root3*x(2)
   end subroutine c024

   pure real(dp) function f026(x) result(f)
      real(dp), intent(in) :: x(:)

      f = (x(1) - x(2))**2 + (x(2) - x(3))**4
   end function f026

   pure subroutine c026(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = x(1)*(1 + x(2)**2) + x(3)**4 - 3
   end subroutine c026

   pure real(dp) function f027(x) result(f)
      real(dp), intent(in) :: x(:)

      f = (x(1) - 1)**2 + 100*(x(2) - x(1)**2)**2
   end function f027

   pure subroutine c027(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = x(1) + x(3)**2 + 1
   end subroutine c027

   pure real(dp) function f028(x) result(f)
      real(dp), intent(in) :: x(:)

      f = (x(1) + x(2))**2 + (x(2) + x(3))**2
   end function f028

   pure subroutine c028(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = dot_product([1, 2, 3], x) - 1
   end subroutine c028

   !> The largest box in an ellipsoid.
   pure real(dp) function f029(x) result(f)
      real(dp), intent(in) :: x(:)

      f = -product(x)
   end function f029

   pure subroutine c029(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = 48 - dot_product([1, 2, 4], x**2)
   end subroutine c029

   pure subroutine c030(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = x(1)**2 + x(2)**2 - 1
   end subroutine c030

end module hs_006_030
