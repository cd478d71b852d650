!> Problems 31 to 56 of Hock and Schittkowski, Test Examples for Nonlinear Programming Codes.
module hs_031_056
   use hs_test_problem, only: dp, infinity, formula_problem, define
   implicit none(type, external)
   private
   public :: look_up_031_056

contains

   !> Leaves problem%x0 unallocated for a number that this module does not hold.
   subroutine look_up_031_056(number, problem)
      integer, intent(in) :: number
      type(formula_problem), intent(out) :: problem

      select case (number)
      case (31)
         problem = define(f031, c031, x0=[real(dp) :: 1, 1, 1], rows=[0, 1, 0, 0], f_ref=6.0_dp, &
            lower=[real(dp) :: -10, 1, -10], upper=[real(dp) :: 10, 10, 1])
      case (32)
         problem = define(f032, c032, x0=[0.1_dp, 0.7_dp, 0.2_dp], rows=[0, 1, 1, 0], &
            f_ref=1.0_dp, lower=[0.0_dp])
      case (33)
         problem = define(f033, c033, x0=[real(dp) :: 0, 0, 3], rows=[0, 2, 0, 0], f_ref=-4.0_dp, &
            f_best_known=-4.585786437626905_dp, lower=[0.0_dp], &
            upper=[real(dp) :: infinity, infinity, 5])
      case (34)
         problem = define(f034, c034, x0=[real(dp) :: 0, 1.05_dp, 2.9_dp], rows=[0, 2, 0, 0], &
            f_ref=-0.834032445247956_dp, lower=[0.0_dp], upper=[real(dp) :: 100, 100, 10])
      case (35)
         problem = define(f035, c035, x0=[0.5_dp, 0.5_dp, 0.5_dp], rows=[1, 0, 0, 0], &
            f_ref=0.1111111111111111_dp, lower=[0.0_dp])
      case (36)
         problem = define(f036, c036, x0=[real(dp) :: 10, 10, 10], rows=[1, 0, 0, 0], &
            f_ref=-3300.0_dp, lower=[0.0_dp], upper=[real(dp) :: 20, 11, 42])
      case (37)
         problem = define(f036, c037, x0=[real(dp) :: 10, 10, 10], rows=[2, 0, 0, 0], &
            f_ref=-3456.0_dp, lower=[0.0_dp], upper=[42.0_dp])
      case (39)
         problem = define(f034, c039, x0=[real(dp) :: 2, 2, 2, 2], rows=[0, 0, 0, 2], &
            f_ref=-1.0_dp)
      case (40)
         problem = define(f036, c040, x0=[0.8_dp, 0.8_dp, 0.8_dp, 0.8_dp], rows=[0, 0, 0, 3], &
            f_ref=-0.25_dp)
      case (41)
         problem = define(f041, c041, x0=[real(dp) :: 1, 1, 1, 1], rows=[0, 0, 1, 0], &
            f_ref=1.9259259259259258_dp, lower=[0.0_dp], upper=[real(dp) :: 1, 1, 1, 2])
      case (42)
         problem = define(f042, c042, x0=[real(dp) :: 1, 1, 1, 1], rows=[0, 0, 1, 1], &
            f_ref=13.857864376269049_dp)
      case (43)
         problem = define(f043, c043, x0=[real(dp) :: 0, 0, 0, 0], rows=[0, 3, 0, 0], &
            f_ref=-44.0_dp)
      case (44)
         problem = define(f044, c044, x0=[real(dp) :: 0, 0, 0, 0], rows=[6, 0, 0, 0], &
            f_ref=-15.0_dp, lower=[0.0_dp])
      case (46)
         problem = define(f046, c046, x0=[sqrt(0.5_dp), 1.75_dp, 0.5_dp, 2.0_dp, 2.0_dp], &
            rows=[0, 0, 0, 2], f_ref=0.0_dp)
      case (47)
         problem = define(f047, c047, &
            x0=[real(dp) :: 2, 1.4142135623730951_dp, -1, 0.5857864376269049_dp, 0.5_dp], &
            rows=[0, 0, 0, 3], f_ref=0.0_dp)
      case (48)
         problem = define(f048, c048, x0=[real(dp) :: 3, 5, -3, 2, -2], rows=[0, 0, 2, 0], &
            f_ref=0.0_dp)
      case (49)
         problem = define(f046, c049, x0=[real(dp) :: 10, 7, 2, -3, 0.8_dp], rows=[0, 0, 2, 0], &
            f_ref=0.0_dp)
      case (50)
         problem = define(f047, c050, x0=[real(dp) :: 35, -31, 11, 5, -5], rows=[0, 0, 3, 0], &
            f_ref=0.0_dp)
      case (51)
         problem = define(f051, c051, x0=[real(dp) :: 2.5_dp, 0.5_dp, 2, -1, 0.5_dp], &
            rows=[0, 0, 3, 0], f_ref=0.0_dp)
      case (52)
         problem = define(f052, c052, x0=[real(dp) :: 2, 2, 2, 2, 2], rows=[0, 0, 3, 0], &
            f_ref=5.326647564469914_dp)
      case (53)
         problem = define(f051, c052, x0=[real(dp) :: 2, 2, 2, 2, 2], rows=[0, 0, 3, 0], &
            f_ref=4.093023255813954_dp, lower=[-10.0_dp], upper=[10.0_dp])
      case (54)
         problem = define(f054, c054, x0=[real(dp) :: 6000, 1.5_dp, 4000000, 2, 0.003_dp, 5e7_dp], &
            rows=[0, 0, 1, 0], f_ref=-7.2242e-34_dp, f_best_known=-0.9080747577659853_dp, &
            lower=[real(dp) :: 0, -10, 0, 0, -1, 0], &
            upper=[real(dp) :: 20000, 10, 1e7_dp, 20, 1, 2e8_dp])
      case (55)
         problem = define(f055, c055, x0=[real(dp) :: 1, 2, 0, 0, 0, 2], rows=[0, 0, 6, 0], &
            f_ref=6.6667_dp, f_best_known=6.333333333333333_dp, lower=[0.0_dp], &
            upper=[real(dp) :: 1, infinity, infinity, 1, infinity, infinity])
      case (56)
         problem = define(f056, c056, &
            x0=[real(dp) :: 1, 1, 1, 0.509739678831507_dp, 0.509739678831507_dp, &
            0.509739678831507_dp, 0.9851107833377457_dp], rows=[0, 0, 0, 4], f_ref=-3.456_dp)
      case default
         return
      end select
   end subroutine look_up_031_056

   pure real(dp) function f031(x) result(f)
      real(dp), intent(in) :: x(:)

      f = dot_product([9, 1, 9], x**2)
   end function f031

   pure subroutine c031(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = x(1)*x(2) - 1
   end subroutine c031

   pure real(dp) function f032(x) result(f)
      real(dp), intent(in) :: x(:)

      f = (x(1) + 3*x(2) + x(3))**2 + 4*(x(1) - x(2))**2
   end function f032

   pure subroutine c032(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = 6*x(2) + 4*x(3) - x(1)**3 - 3
      c(2) = 1 - sum(x)
   end subroutine c032

   pure real(dp) function f033(x) result(f)
      real(dp), intent(in) :: x(:)

      f = (x(1) - 1)*(x(1) - 2)*(x(1) - 3) + x(3)
   end function f033

   pure subroutine c033(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = x(3)**2 - x(1)**2 - x(2)**2
      c(2) = sum(x**2) - 4
   end subroutine c033

   !> Also the objective of 39.
   pure real(dp) function f034(x) result(f)
      real(dp), intent(in) :: x(:)

      f = -x(1)
   end function f034

   pure subroutine c034(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c = x(2:3) - exp(x(1:2))
   end subroutine c034

   !> Beale's quadratic program.
   pure real(dp) function f035(x) result(f)
      real(dp), intent(in) :: x(:)

      f = 9 - dot_product([8, 6, 4], x) + dot_product([2, 2, 1], x**2) + 2*x(1)*(x(2) + x(3))
   end function f035

   pure subroutine c035(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = 3 - dot_product([1, 1, 2], x)
   end subroutine c035

   !> Rosenbrock's post office parcel; also the objective of 37 and 40.
   pure real(dp) function f036(x) result(f)
      real(dp), intent(in) :: x(:)

      f = -product(x)
   end function f036

   pure subroutine c036(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = 72 - dot_product([1, 2, 2], x)
   end subroutine c036

   pure subroutine c037(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)
      real(dp) :: length_and_girth

      length_and_girth = dot_product([1, 2, 2], x)
      c = [72 - length_and_girth, length_and_girth]
   end subroutine c037

   pure subroutine c039(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = x(2) - x(1)**3 - x(3)**2
      c(2) = x(1)**2 - x(2) - x(4)**2
   end subroutine c039

   pure subroutine c040(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = x(1)**3 + x(2)**2 - 1
      c(2) = x(1)**2*x(4) - x(3)
      c(3) = x(4)**2 - x(2)
   end subroutine c040

   pure real(dp) function f041(x) result(f)
      real(dp), intent(in) :: x(:)

      f = 2 - product(x(:3))
   end function f041

   pure subroutine c041(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = dot_product([1, 2, 2, -1], x)
   end subroutine c041

   pure real(dp) function f042(x) result(f)
      real(dp), intent(in) :: x(:)

      f = sum((x - [1, 2, 3, 4])**2)
   end function f042

   pure subroutine c042(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = x(1) - 2
      c(2) = x(3)**2 + x(4)**2 - 2
   end subroutine c042

   !> The Rosen-Suzuki problem.
   pure real(dp) function f043(x) result(f)
      real(dp), intent(in) :: x(:)

      f = sum(x*([1, 1, 2, 1]*x + [-5, -5, -21, 7]))
   end function f043

   pure subroutine c043(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = 8 - sum(x*(x + [1, -1, 1, -1]))
      c(2) = 10 - sum(x*([1, 2, 1, 2]*x + [-1, 0, 0, -1]))
      c(3) = 5 - sum(x*([2, 1, 1, 0]*x + [2, -1, 0, -1]))
   end subroutine c043

   !> A bilinear program on the product of two polygons.
   pure real(dp) function f044(x) result(f)
      real(dp), intent(in) :: x(:)

      f = x(1) - x(2) - x(3) + (x(1) - x(2))*(x(4) - x(3))
   end function f044

   pure subroutine c044(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1:3) = [8, 12, 12] - [1, 4, 3]*x(1) - [2, 1, 4]*x(2)
      c(4:6) = [8, 8, 5] - [2, 1, 1]*x(3) - [1, 2, 1]*x(4)
   end subroutine c044

   !> Also the objective of 49.
   pure real(dp) function f046(x) result(f)
      real(dp), intent(in) :: x(:)

      f = (x(1) - x(2))**2 + (x(3) - 1)**2 + (x(4) - 1)**4 + (x(5) - 1)**6
   end function f046

   pure subroutine c046(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = x(1)**2*x(4) + sin(x(4) - x(5)) - 1
      c(2) = x(2) + x(3)**4*x(4)**2 - 2
   end subroutine c046

   !> Also the objective of 50.
   pure real(dp) function f047(x) result(f)
      real(dp), intent(in) :: x(:)

      f = (x(1) - x(2))**2 + (x(2) - x(3))**2 + (x(3) - x(4))**4 + (x(4) - x(5))**4
   end function f047

   pure subroutine c047(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = x(1) + x(2)**2 + x(3)**3 - 3
      c(2) = x(2) - x(3)**2 + x(4) - 1
      c(3) = x(1)*x(5) - 1
   end subroutine c047

   pure real(dp) function f048(x) result(f)
      real(dp), intent(in) :: x(:)

      f = (x(1) - 1)**2 + (x(2) - x(3))**2 + (x(4) - x(5))**2
   end function f048

   pure subroutine c048(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = sum(x) - 5
      c(2) = x(3) - 2*(x(4) + x(5)) + 3
   end subroutine c048

   pure subroutine c049(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = sum(x(:3)) + 4*x(4) - 7
      c(2) = x(3) + 5*x(5) - 6
   end subroutine c049

   pure subroutine c050(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c = x(1:3) + 2*x(2:4) + 3*x(3:5) - 6
   end subroutine c050

   !> Also the objective of 53.
   pure real(dp) function f051(x) result(f)
      real(dp), intent(in) :: x(:)

      f = (x(1) - x(2))**2 + (x(2) + x(3) - 2)**2 + sum((x(4:5) - 1)**2)
   end function f051

   pure subroutine c051(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      call c052(x, c)
      c(1) = c(1) - 4
   end subroutine c051

   pure real(dp) function f052(x) result(f)
      real(dp), intent(in) :: x(:)

      f = (4*x(1) - x(2))**2 + (x(2) + x(3) - 2)**2 + sum((x(4:5) - 1)**2)
   end function f052

   !> Also the rows of 53.
   pure subroutine c052(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = x(1) + 3*x(2)
      c(2) = x(3) + x(4) - 2*x(5)
      c(3) = x(2) - x(5)
   end subroutine c052

   !> A badly scaled normal density whose first two variables are correlated.
   pure real(dp) function f054(x) result(f)
      real(dp), intent(in) :: x(:)
      real(dp), parameter :: mean(6) = [1e4_dp, 1.0_dp, 2e6_dp, 10.0_dp, 1e-3_dp, 1e8_dp]
      real(dp), parameter :: deviation(6) = [8e3_dp, 1.0_dp, 7e6_dp, 50.0_dp, 0.05_dp, 5e8_dp]
      real(dp) :: z(6)

      z = (x - mean)/deviation
      f = -exp(-((z(1)**2 + 0.4_dp*z(1)*z(2) + z(2)**2)/0.96_dp + sum(z(3:)**2))/2)
   end function f054

   pure subroutine c054(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = x(1) + 4000*x(2) - 17600
   end subroutine c054

   pure real(dp) function f055(x) result(f)
      real(dp), intent(in) :: x(:)

      f = x(1) + 2*x(2) + 4*x(5) + exp(x(1)*x(4))
   end function f055

   !> Six equalities of rank five.
   pure subroutine c055(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = x(1) + 2*x(2) + 5*x(5) - 6
      c(2) = sum(x(1:3)) - 3
      c(3) = sum(x(4:6)) - 2
      c(4:6) = x(1:3) + x(4:6) - [1, 2, 2]
   end subroutine c055

   !> The post office parcel, with its inequalities written through angles.
   pure real(dp) function f056(x) result(f)
      real(dp), intent(in) :: x(:)

      f = -product(x(:3))
   end function f056

   pure subroutine c056(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1:3) = x(1:3) - 4.2_dp*sin(x(4:6))**2
      c(4) = x(1) + 2*x(2) + 2*x(3) - 7.2_dp*sin(x(7))**2
   end subroutine c056

end module hs_031_056
