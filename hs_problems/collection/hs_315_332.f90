!> Problems 315 to 332 of Schittkowski, More Test Examples for Nonlinear Programming Codes (1987).
!> A formula that several problems share bears the number of the first.
module hs_315_332
   use hs_test_problem, only: dp, infinity, pi, formula_problem, define
   use hs_families, only: chlorine_fit, chlorine_row
   implicit none(type, external)
   private
   public :: look_up_315_332

   ! The cam of problem 332, sampled at each degree from 60 to 159.
   real(dp), parameter :: digit(10) = [0, 1, 2, 3, 4, 5, 6, 7, 8, 9]
   real(dp), parameter :: cam_angle(100) = &
      pi/180*(60 + [spread(digit, 2, 10) + 10*spread(digit, 1, 10)])
   real(dp), parameter :: cam_lift(100) = log(cam_angle)

contains

   !> The problem of that number; `problem%x0` stays unallocated if this module has none.
   subroutine look_up_315_332(number, problem)
      integer, intent(in) :: number
      type(formula_problem), intent(out) :: problem

      select case (number)
      case (315)
         problem = define(f315, c315, x0=[-0.1_dp, -0.9_dp], rows=[1, 2, 0, 0], f_ref=-0.8_dp)
      case (316)
         problem = define(f316, c316, x0=[real(dp) :: 0, 0], rows=[0, 0, 0, 1], &
                          f_ref=334.31458_dp)
      case (317)
         problem = define(f316, c317, x0=[real(dp) :: 0, 0], rows=[0, 0, 0, 1], &
                          f_ref=372.46661_dp)
      case (318)
         problem = define(f316, c318, x0=[real(dp) :: 0, 0], rows=[0, 0, 0, 1], &
                          f_ref=412.75005_dp)
      case (319)
         problem = define(f316, c319, x0=[real(dp) :: 0, 0], rows=[0, 0, 0, 1], f_ref=452.4044_dp)
      case (320)
         problem = define(f316, c320, x0=[real(dp) :: 0, 0], rows=[0, 0, 0, 1], &
                          f_ref=485.53146_dp)
      case (321)
         problem = define(f316, c321, x0=[real(dp) :: 0, 0], rows=[0, 0, 0, 1], &
                          f_ref=496.11237_dp)
      case (322)
         problem = define(f316, c322, x0=[0.0001_dp, 0.0001_dp], rows=[0, 0, 0, 1], &
                          f_ref=499.96001_dp)
      case (323)
         problem = define(f323, c323, x0=[real(dp) :: 0, 1], rows=[1, 1, 0, 0], &
                          f_ref=3.7989446_dp, lower=[0.0_dp])
      case (324)
         problem = define(f324, c324, x0=[real(dp) :: 2, 2], rows=[0, 2, 0, 0], f_ref=5.0_dp, &
                          lower=[2.0_dp, -infinity])
      case (325)
         problem = define(f325, c325, x0=[real(dp) :: -3, 0], rows=[1, 1, 0, 1], &
                          f_ref=3.7913415_dp)
      case (326)
         problem = define(f326, c326, x0=[real(dp) :: 4, 3], rows=[0, 2, 0, 0], &
                          f_ref=-79.807821_dp, lower=[0.0_dp], upper=[10.0_dp])
      case (327)
         problem = define(chlorine_fit, chlorine_row, &
                          x0=[0.42_dp, 5.0_dp], rows=[0, 1, 0, 0], f_ref=0.030646_dp, &
                          f_best_known=0.02845967_dp, lower=[0.4_dp])
      case (329)
         problem = define(f329, c329, x0=[14.35_dp, 8.6_dp], rows=[0, 3, 0, 0], &
                          f_ref=-6961.8139_dp, lower=[real(dp) :: 13, 0], &
                          upper=[real(dp) :: 16, 15])
      case (330)
         problem = define(f330, c330, x0=[2.5_dp, 2.5_dp], rows=[0, 1, 0, 0], f_ref=1.6205833_dp, &
                          lower=[0.0_dp], upper=[5.0_dp])
      case (331)
         problem = define(f331, c331, x0=[0.5_dp, 0.1_dp], rows=[1, 0, 0, 0], f_ref=4.2584_dp, &
                          f_best_known=4.258_dp, lower=[0.3_dp, 0.1_dp], upper=[0.7_dp, 0.2_dp])
      case (332)
         problem = define(f332, c332, x0=[0.75_dp, 0.75_dp], rows=[0, 2, 0, 0], &
                          f_ref=114.95015_dp, lower=[0.0_dp], upper=[1.5_dp])
      case default
         return
      end select
   end subroutine look_up_315_332

   pure real(dp) function f315(x) result(f)
      real(dp), intent(in) :: x(:)

      f = -x(2)
   end function f315

   pure subroutine c315(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = 1 + x(1) - 2*x(2)
      c(2) = sum(x**2)
      c(3) = 1 - c(2)
   end subroutine c315

   !> The point nearest to (20, -20) on ever flatter ellipses, for 316 to 322.
   pure real(dp) function f316(x) result(f)
      real(dp), intent(in) :: x(:)

      f = sum((x - [20, -20])**2)
   end function f316

   !> Zero on the ellipse with the semi-axes 10 and `minor`.
   pure real(dp) function ellipse(x, minor)
      real(dp), intent(in) :: x(:), minor

      ellipse = (x(1)/10)**2 + (x(2)/minor)**2 - 1
   end function ellipse

   pure subroutine c316(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = ellipse(x, 10.0_dp)
   end subroutine c316

   pure subroutine c317(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = ellipse(x, 8.0_dp)
   end subroutine c317

   pure subroutine c318(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = ellipse(x, 6.0_dp)
   end subroutine c318

   pure subroutine c319(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = ellipse(x, 4.0_dp)
   end subroutine c319

   pure subroutine c320(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = ellipse(x, 2.0_dp)
   end subroutine c320

   pure subroutine c321(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = ellipse(x, 1.0_dp)
   end subroutine c321

   pure subroutine c322(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = ellipse(x, 0.1_dp)
   end subroutine c322

   pure real(dp) function f323(x) result(f)
      real(dp), intent(in) :: x(:)

      f = (x(1) - 2)**2 + x(2)**2
   end function f323

   pure subroutine c323(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = x(1) - x(2) + 2
      c(2) = x(2) - x(1)**2 - 1
   end subroutine c323

   pure real(dp) function f324(x) result(f)
      real(dp), intent(in) :: x(:)

      f = 0.01_dp*x(1)**2 + x(2)**2
   end function f324

   pure subroutine c324(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c = [product(x), sum(x**2)] - 25
   end subroutine c324

   pure real(dp) function f325(x) result(f)
      real(dp), intent(in) :: x(:)

      f = x(1)**2 + x(2)
   end function f325

   pure subroutine c325(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = 1 - sum(x)
      c(2) = 1 - x(1) - x(2)**2
      c(3) = sum(x**2) - 9
   end subroutine c325

   pure real(dp) function f326(x) result(f)
      real(dp), intent(in) :: x(:)

      f = sum(x*(x - [16, 10]))
   end function f326

   pure subroutine c326(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = 11 + x(1)*(6 - x(1)) - 4*x(2)
      c(2) = (x(1) - 3)*x(2) - exp(x(1) - 3) + 1
   end subroutine c326

   pure real(dp) function f329(x) result(f)
      real(dp), intent(in) :: x(:)

      f = sum((x - [10, 20])**3)
   end function f329

   !> A thin crescent between two circles.
   pure subroutine c329(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = sum((x - 5)**2) - 100
      c(2) = sum((x - [6, 5])**2)
      c(3) = 82.81_dp - c(2)
   end subroutine c329

   !> Design of a journal bearing. Undefined on the lower bounds.
   pure real(dp) function f330(x) result(f)
      real(dp), intent(in) :: x(:)

      f = 0.044_dp*x(1)**3/x(2)**2 + 1/x(1) + 0.0592_dp*x(1)/x(2)**3
   end function f330

   pure subroutine c330(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = 1 - 8.62_dp*x(2)**3/x(1)
   end subroutine c330

   pure real(dp) function f331(x) result(f)
      real(dp), intent(in) :: x(:)

      f = log(2*log(x(2))/log(sum(x)))/x(1)
   end function f331

   pure subroutine c331(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = 1 - sum(x)
   end subroutine c331

   !> Design of a cam: its area, from the squared radii at 100 angles.
   pure real(dp) function f332(x) result(f)
      real(dp), intent(in) :: x(:)
      real(dp), parameter :: mean_lift = sum(cam_lift)/size(cam_lift)
      real(dp), parameter :: scatter = sum((cam_lift - mean_lift)**2)

      ! The squared radius at an angle is x(1)**2 + (lift + x(2))**2.
      f = pi/3.6_dp*(size(cam_lift)*(x(1)**2 + (mean_lift + x(2))**2) + scatter)
   end function f332

   !> The largest pressure angle is within 30 degrees. The maximum makes the rows nonsmooth.
   pure subroutine c332(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)
      real(dp), parameter :: lift_rate(*) = 1/cam_angle
      real(dp) :: degrees

      degrees = 180/pi*atan(maxval(abs((lift_rate - x(1))/(cam_lift + x(2)))))
      c = 30 + [-degrees, degrees]
   end subroutine c332

end module hs_315_332
