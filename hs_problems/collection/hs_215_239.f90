!> Problems 215 to 239 of Schittkowski, More Test Examples for Nonlinear Programming Codes (1987).
!> A formula that several problems share bears the number of the first.
module hs_215_239
   use hs_test_problem, only: dp, infinity, formula_problem, define
   implicit none(type, external)
   private
   public :: look_up_215_239

   real(dp), parameter :: root3 = sqrt(3.0_dp)

contains

   !> The problem of that number; `problem%x0` stays unallocated if this module has none.
   subroutine look_up_215_239(number, problem)
      integer, intent(in) :: number
      type(formula_problem), intent(out) :: problem

      select case (number)
      case (215)
         problem = define(f215, c215, x0=[real(dp) :: 1, 1], rows=[0, 1, 0, 0], f_ref=0.0_dp, &
                          lower=[0.0_dp, -infinity])
      case (216)
         problem = define(f216, c216, x0=[-1.2_dp, 1.0_dp], rows=[0, 0, 0, 1], f_ref=0.99938_dp, &
                          f_best_known=1.0_dp, lower=[-3.0_dp], upper=[10.0_dp])
      case (217)
         problem = define(f217, c217, x0=[real(dp) :: 10, 10], rows=[1, 0, 0, 1], f_ref=-0.8_dp, &
                          lower=[0.0_dp, -infinity])
      case (218)
         problem = define(f215, c215, x0=[real(dp) :: 9, 100], rows=[0, 1, 0, 0], f_ref=0.0_dp, &
                          lower=[-infinity, 0.0_dp])
      case (219)
         problem = define(f219, c219, x0=[real(dp) :: 10, 10, 10, 10], rows=[0, 0, 0, 2], &
                          f_ref=-1.0_dp)
      case (220)
         problem = define(f220, c220, x0=[real(dp) :: 25000, 25000], rows=[0, 1, 0, 0], &
                          f_ref=30.24_dp, f_best_known=1.0_dp, lower=[real(dp) :: 1, 0])
      case (221)
         problem = define(f219, c221, x0=[0.25_dp, 0.25_dp], rows=[0, 1, 0, 0], f_ref=-1.0_dp, &
                          lower=[0.0_dp], upper=[1.0_dp])
      case (222)
         problem = define(f219, c222, x0=[1.3_dp, 0.2_dp], rows=[0, 1, 0, 0], f_ref=-1.5_dp, &
                          lower=[0.0_dp])
      case (223)
         problem = define(f219, c223, x0=[0.1_dp, 3.3_dp], rows=[0, 2, 0, 0], &
                          f_ref=-0.834032445247956_dp, lower=[0.0_dp], upper=[real(dp) :: 1, 10])
      case (224)
         problem = define(f224, c224, x0=[0.1_dp, 0.1_dp], rows=[4, 0, 0, 0], f_ref=-304.0_dp, &
                          lower=[0.0_dp], upper=[6.0_dp])
      case (225)
         problem = define(f225, c225, x0=[real(dp) :: 3, 1], rows=[0, 5, 0, 0], f_ref=2.0_dp)
      case (226)
         problem = define(f226, c226, x0=[0.8_dp, 0.05_dp], rows=[0, 2, 0, 0], f_ref=-0.5_dp, &
                          lower=[0.0_dp])
      case (227)
         problem = define(f227, c227, x0=[0.5_dp, 0.5_dp], rows=[0, 2, 0, 0], f_ref=1.0_dp)
      case (228)
         problem = define(f228, c228, x0=[real(dp) :: 0, 0], rows=[1, 1, 0, 0], f_ref=-3.0_dp)
      case (230)
         problem = define(f215, c230, x0=[real(dp) :: 0, 0], rows=[0, 2, 0, 0], f_ref=0.375_dp)
      case (231)
         problem = define(f216, c231, x0=[-1.2_dp, 1.0_dp], rows=[2, 0, 0, 0], f_ref=0.0_dp)
      case (232)
         problem = define(f232, c232, x0=[2.0_dp, 0.5_dp], rows=[3, 0, 0, 0], f_ref=-1.0_dp, &
                          lower=[0.0_dp])
      case (233)
         problem = define(f216, c233, x0=[1.2_dp, 1.0_dp], rows=[0, 1, 0, 0], f_ref=0.0_dp)
      case (234)
         problem = define(f234, c234, x0=[real(dp) :: 1, 1], rows=[0, 1, 0, 0], f_ref=-0.8_dp, &
                          lower=[0.2_dp], upper=[2.0_dp])
      case (235)
         problem = define(f235, c235, x0=[real(dp) :: -2, 3, 1], rows=[0, 0, 0, 1], f_ref=0.04_dp)
      case (236)
         problem = define(f236, c236, x0=[real(dp) :: 10, 10], rows=[0, 2, 0, 0], &
                          f_ref=-58.903436_dp, lower=[0.0_dp], upper=[real(dp) :: 75, 65])
      case (237)
         problem = define(f236, c237, x0=[real(dp) :: 65, 10], rows=[0, 3, 0, 0], &
                          f_ref=-58.903436_dp, lower=[54.0_dp, -infinity], &
                          upper=[real(dp) :: 75, 65])
      case (238)
         problem = define(f236, c237, x0=[real(dp) :: 10, 10], rows=[0, 3, 0, 0], &
                          f_ref=-58.903436_dp, upper=[real(dp) :: 75, 65])
      case (239)
         problem = define(f236, c239, x0=[real(dp) :: 10, 10], rows=[0, 1, 0, 0], &
                          f_ref=-58.90343475341797_dp, lower=[0.0_dp], upper=[real(dp) :: 75, 65])
      case default
         return
      end select
   end subroutine look_up_215_239

   pure real(dp) function f215(x) result(f)
      real(dp), intent(in) :: x(:)

      f = x(2)
   end function f215

   pure subroutine c215(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = x(2) - x(1)**2
   end subroutine c215

   !> Rosenbrock's function.
   pure real(dp) function f216(x) result(f)
      real(dp), intent(in) :: x(:)

      f = 100*(x(2) - x(1)**2)**2 + (1 - x(1))**2
   end function f216

   pure subroutine c216(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = x(1)*(x(1) - 4) - 2*x(2) + 12
   end subroutine c216

   pure real(dp) function f217(x) result(f)
      real(dp), intent(in) :: x(:)

      f = -x(2)
   end function f217

   pure subroutine c217(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = 1 + x(1) - 2*x(2)
      c(2) = sum(x**2) - 1
   end subroutine c217

   pure real(dp) function f219(x) result(f)
      real(dp), intent(in) :: x(:)

      f = -x(1)
   end function f219

   pure subroutine c219(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = x(2) - x(1)**3 - x(3)**2
      c(2) = x(1)**2 - x(2) - x(4)**2
   end subroutine c219

   pure real(dp) function f220(x) result(f)
      real(dp), intent(in) :: x(:)

      f = x(1)
   end function f220

   !> With the bound on x(2), a cusp at the solution.
   pure subroutine c220(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = (x(1) - 1)**3 - x(2)
   end subroutine c220

   !> With the bound on x(2), a cusp at the solution.
   pure subroutine c221(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = (1 - x(1))**3 - x(2)
   end subroutine c221

   pure subroutine c222(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = (1 - x(1))**3 - x(2) + 0.125_dp
   end subroutine c222

   pure subroutine c223(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)
      real(dp) :: tower

      tower = exp(exp(x(1)))
      c = [tower, x(2) - tower]
   end subroutine c223

   pure real(dp) function f224(x) result(f)
      real(dp), intent(in) :: x(:)

      f = 2*x(1)**2 + x(2)**2 - 48*x(1) - 40*x(2)
   end function f224

   pure subroutine c224(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      associate (weighted => x(1) + 3*x(2), total => x(1) + x(2))
         c = [weighted, 18 - weighted, total, 8 - total]
      end associate
   end subroutine c224

   pure real(dp) function f225(x) result(f)
      real(dp), intent(in) :: x(:)

      f = sum(x**2)
   end function f225

   pure subroutine c225(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = sum(x) - 1
      c(2) = sum(x**2) - 1
      c(3) = 9*x(1)**2 + x(2)**2 - 9
      c(4) = x(1)**2 - x(2)
      c(5) = x(2)**2 - x(1)
   end subroutine c225

   pure real(dp) function f226(x) result(f)
      real(dp), intent(in) :: x(:)

      f = -product(x)
   end function f226

   pure subroutine c226(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = sum(x**2)
      c(2) = 1 - c(1)
   end subroutine c226

   pure real(dp) function f227(x) result(f)
      real(dp), intent(in) :: x(:)

      f = sum((x - [2, 1])**2)
   end function f227

   pure subroutine c227(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = x(2) - x(1)**2
      c(2) = x(1) - x(2)**2
   end subroutine c227

   pure real(dp) function f228(x) result(f)
      real(dp), intent(in) :: x(:)

      f = x(1)**2 + x(2)
   end function f228

   pure subroutine c228(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = 1 - sum(x)
      c(2) = 9 - sum(x**2)
   end subroutine c228

   !> Above a cubic and its mirror image.
   pure subroutine c230(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      associate (t => [x(1), 1 - x(1)])
         c = x(2) + t**2*(t - 2)
      end associate
   end subroutine c230

   pure subroutine c231(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c = x(2) + [x(1), -x(1)]/3 + 0.1_dp
   end subroutine c231

   pure real(dp) function f232(x) result(f)
      real(dp), intent(in) :: x(:)

      f = ((x(1) - 3)**2 - 9)*x(2)**3/(27*root3)
   end function f232

   pure subroutine c232(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = x(1)/root3 - x(2)
      c(2) = x(1) + root3*x(2)
      c(3) = 6 - c(2)
   end subroutine c232

   pure subroutine c233(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = sum(x**2) - 0.25_dp
   end subroutine c233

   pure real(dp) function f234(x) result(f)
      real(dp), intent(in) :: x(:)

      f = (x(2) - x(1))**4 + x(1) - 1
   end function f234

   pure subroutine c234(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = 1 - sum(x**2)
   end subroutine c234

   pure real(dp) function f235(x) result(f)
      real(dp), intent(in) :: x(:)

      f = (x(2) - x(1)**2)**2 + 0.01_dp*(x(1) - 1)**2
   end function f235

   pure subroutine c235(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = x(1) + x(3)**2 + 1
   end subroutine c235

   !> Barnes's fitted surface, for 236 to 239. It has a pole at x(2) = -1.
   pure real(dp) function f236(x) result(f)
      real(dp), intent(in) :: x(:)
      ! The coefficient of x(1)**i * x(2)**j, one line for each j.
      real(dp), parameter :: a(0:4, 0:4) = reshape([real(dp) :: &
         75.1963666677_dp, -3.8112755343_dp, 0.1269366345_dp, -2.0567665e-3_dp, 1.0345e-5_dp, &
         -6.8306567613_dp, 3.02344793e-2_dp, -1.2813448e-3_dp, 3.52559e-5_dp, -2.266e-7_dp, &
         0.2564581253_dp, 3.405462e-4_dp, -5.2375e-6_dp, -6.3e-9_dp, 0, &
         -3.460403e-3_dp, -1.6638e-6_dp, 0, 7.0e-10_dp, 0, &
         1.35139e-5_dp, 0, 0, 0, 0], [5, 5])
      real(dp) :: p(0:4), polynomial

      associate (u => x(1), v => x(2))
         p = a(0, :) + u*(a(1, :) + u*(a(2, :) + u*(a(3, :) + u*a(4, :))))
         polynomial = p(0) + v*(p(1) + v*(p(2) + v*(p(3) + v*p(4))))
         f = 28.1064434908_dp/(v + 1) + 2.8673112392_dp*exp(5.0e-4_dp*u*v) - polynomial
      end associate
   end function f236

   pure subroutine c236(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      call c239(x, c(:1))
      c(2) = x(2) - x(1)**2/125
   end subroutine c236

   pure subroutine c237(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      call c236(x, c(:2))
      c(3) = (x(2) - 50)**2 - 5*(x(1) - 55)
   end subroutine c237

   pure subroutine c239(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = product(x) - 700
   end subroutine c239

end module hs_215_239
