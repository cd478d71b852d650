!> Problems 248 to 285 of Schittkowski, More Test Examples for Nonlinear Programming Codes (1987).
!> A formula that several problems share bears the number of the first.
module hs_248_285
   use hs_test_problem, only: dp, infinity, formula_problem, define
   use hs_families, only: ellipsoid_objective, ellipsoid_rows
   implicit none(type, external)
   private
   public :: look_up_248_285

   real(dp), parameter :: counting(10) = [1, 2, 3, 4, 5, 6, 7, 8, 9, 10]
   real(dp), parameter :: hilbert(10, 10) = &
      1/(spread(counting, 1, 10) + spread(counting, 2, 10) - 1)

contains

   !> The problem of that number; `problem%x0` stays unallocated if this module has none.
   subroutine look_up_248_285(number, problem)
      integer, intent(in) :: number
      type(formula_problem), intent(out) :: problem

      select case (number)
      case (248)
         problem = define(f248, c248, x0=[-0.1_dp, -1.0_dp, 0.1_dp], rows=[1, 0, 0, 1], &
                          f_ref=-0.8_dp)
      case (249)
         problem = define(f249, c249, x0=[real(dp) :: 1, 1, 1], rows=[0, 1, 0, 0], f_ref=1.0_dp, &
                          lower=[1.0_dp, -infinity, -infinity])
      case (250)
         problem = define(f250, c250, x0=[real(dp) :: 10, 10, 10], rows=[2, 0, 0, 0], &
                          f_ref=-3300.0_dp, lower=[0.0_dp], upper=[real(dp) :: 20, 11, 42])
      case (251)
         problem = define(f250, c251, x0=[real(dp) :: 10, 10, 10], rows=[1, 0, 0, 0], &
                          f_ref=-3456.0_dp, lower=[0.0_dp], upper=[42.0_dp])
      case (252)
         problem = define(f252, c252, x0=[real(dp) :: -1, 2, 2], rows=[0, 0, 0, 1], f_ref=0.04_dp, &
                          upper=[-1.0_dp, infinity, infinity])
      case (253)
         problem = define(f253, c253, x0=[real(dp) :: 0, 2, 0], rows=[1, 0, 0, 0], &
                          f_ref=69.282032_dp, lower=[0.0_dp])
      case (254)
         problem = define(f254, c254, x0=[real(dp) :: 1, 1, 1], rows=[0, 0, 0, 2], &
                          f_ref=-1.7320508075688772_dp, lower=[-infinity, -infinity, 1.0_dp])
      case (262)
         problem = define(f262, c262, x0=[real(dp) :: 1, 1, 1, 1], rows=[3, 0, 1, 0], &
                          f_ref=-10.0_dp, lower=[0.0_dp])
      case (263)
         problem = define(f263, c263, x0=[real(dp) :: 10, 10, 10, 10], rows=[0, 2, 0, 2], &
                          f_ref=-1.0_dp)
      case (264)
         problem = define(f264, c264, x0=[real(dp) :: 0, 0, 0, 0], rows=[0, 3, 0, 0], &
                          f_ref=-44.0_dp)
      case (265)
         problem = define(f265, c265, x0=[real(dp) :: 0, 0, 0, 0], rows=[0, 0, 2, 0], &
                          f_ref=1.9036_dp, f_best_known=0.97474658_dp, lower=[0.0_dp])
      case (268)
         problem = define(f268, c268, x0=spread(1.0_dp, 1, 5), rows=[5, 0, 0, 0], f_ref=0.0_dp)
      case (269)
         problem = define(f269, c269, x0=spread(2.0_dp, 1, 5), rows=[0, 0, 3, 0], &
                          f_ref=4.093023255813954_dp)
      case (270)
         problem = define(f270, c270, x0=[1.1_dp, 2.1_dp, 3.1_dp, 4.1_dp, -1.0_dp], &
                          rows=[0, 1, 0, 0], f_ref=-1.0_dp, &
                          lower=[1.0_dp, 2.0_dp, 3.0_dp, 4.0_dp, -infinity])
      case (277)
         problem = define(f277, c277, x0=[real(dp) :: 0, 0, 0, 0], rows=[4, 0, 0, 0], &
                          f_ref=5.076190476190478_dp, lower=[0.0_dp])
      case (278)
         problem = define(f277, c277, x0=spread(0.0_dp, 1, 6), rows=[6, 0, 0, 0], &
                          f_ref=7.838528138528139_dp, lower=[0.0_dp])
      case (279)
         problem = define(f277, c277, x0=spread(0.0_dp, 1, 8), rows=[8, 0, 0, 0], &
                          f_ref=10.605949605949606_dp, lower=[0.0_dp])
      case (280)
         problem = define(f277, c277, x0=spread(0.0_dp, 1, 10), rows=[10, 0, 0, 0], &
                          f_ref=13.375428063508554_dp, lower=[0.0_dp])
      case (284)
         problem = define(f284, ellipsoid_rows, x0=spread(0.0_dp, 1, 15), rows=[0, 10, 0, 0], &
                          f_ref=-1840.0_dp)
      case (285)
         problem = define(ellipsoid_objective, ellipsoid_rows, x0=spread(0.0_dp, 1, 15), &
                          rows=[0, 10, 0, 0], f_ref=-8252.0_dp)
      case default
         return
      end select
   end subroutine look_up_248_285

   pure real(dp) function f248(x) result(f)
      real(dp), intent(in) :: x(:)

      f = -x(2)
   end function f248

   pure subroutine c248(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = 1 + x(1) - 2*x(2)
      c(2) = sum(x**2) - 1
   end subroutine c248

   pure real(dp) function f249(x) result(f)
      real(dp), intent(in) :: x(:)

      f = sum(x**2)
   end function f249

   pure subroutine c249(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = sum(x(:2)**2) - 1
   end subroutine c249

   !> Rosenbrock's post office problem: the largest parcel of limited length plus girth.
   pure real(dp) function f250(x) result(f)
      real(dp), intent(in) :: x(:)

      f = -product(x)
   end function f250

   pure subroutine c250(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = x(1) + 2*(x(2) + x(3))
      c(2) = 72 - c(1)
   end subroutine c250

   pure subroutine c251(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = 72 - x(1) - 2*(x(2) + x(3))
   end subroutine c251

   pure real(dp) function f252(x) result(f)
      real(dp), intent(in) :: x(:)

      f = (x(2) - x(1)**2)**2 + 0.01_dp*(x(1) - 1)**2
   end function f252

   pure subroutine c252(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = x(1) + x(3)**2 + 1
   end subroutine c252

   !> The sum of the distances to the corners of a cube.
   pure real(dp) function f253(x) result(f)
      real(dp), intent(in) :: x(:)
      real(dp), parameter :: u(8) = [0, 10, 0, 10, 0, 10, 0, 10]
      real(dp), parameter :: v(8) = [0, 0, 10, 10, 0, 0, 10, 10]
      real(dp), parameter :: w(8) = [0, 0, 0, 0, 10, 10, 10, 10]

      f = sum(sqrt((x(1) - u)**2 + (x(2) - v)**2 + (x(3) - w)**2))
   end function f253

   pure subroutine c253(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = 30 - 3*(x(1) + x(3))
   end subroutine c253

   pure real(dp) function f254(x) result(f)
      real(dp), intent(in) :: x(:)

      f = log10(x(3)) - x(2)
   end function f254

   pure subroutine c254(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = x(2)**2 + x(3)**2 - 4
      c(2) = x(3) - x(1)**2 - 1
   end subroutine c254

   !> A linear program.
   pure real(dp) function f262(x) result(f)
      real(dp), intent(in) :: x(:)

      f = -(x(1) + x(3))/2 - x(2) - x(4)
   end function f262

   pure subroutine c262(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)
      real(dp), parameter :: a(4, 4) = reshape([ &
         -1.0_dp, -1.0_dp, -1.0_dp, -1.0_dp, &
         -0.2_dp, -0.5_dp, -1.0_dp, -2.0_dp, &
         -2.0_dp, -1.0_dp, -0.5_dp, -0.2_dp, &
          1.0_dp,  1.0_dp,  1.0_dp, -2.0_dp], [4, 4], order=[2, 1])

      c = matmul(a, x(:4)) + [10, 10, 10, -6]
   end subroutine c262

   pure real(dp) function f263(x) result(f)
      real(dp), intent(in) :: x(:)

      f = -x(1)
   end function f263

   pure subroutine c263(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = x(2) - x(1)**3
      c(2) = x(1)**2 - x(2)
      c(3:4) = c(1:2) - x(3:4)**2
   end subroutine c263

   !> A variant of the Rosen-Suzuki problem.
   pure real(dp) function f264(x) result(f)
      real(dp), intent(in) :: x(:)

      f = sum(x*([1, 1, 2, 1]*x + [-5, -5, -21, 7]))
   end function f264

   pure subroutine c264(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = 8 - sum(x*(x + [1, -1, 1, -1]))
      c(2) = 9 - sum(x*([1, 2, 1, 2]*x + [-1, 0, 0, -1]))
      c(3) = 5 - sum(x*([2, 1, 1, 0]*x + [2, -1, 0, -1]))
   end subroutine c264

   pure real(dp) function f265(x) result(f)
      real(dp), intent(in) :: x(:)

      f = 2 - sum(exp(-10*x(1:2)*exp(-x(3:4))))
   end function f265

   pure subroutine c265(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c = [sum(x(1:2)), sum(x(3:4))] - 1
   end subroutine c265

   !> Ill-conditioned linear least squares, given by its normal equations.
   pure real(dp) function f268(x) result(f)
      real(dp), intent(in) :: x(:)
      real(dp), parameter :: gram(5, 5) = reshape([ &
          10197, -12454, -1013,  1948,  329, &
         -12454,  20909, -1733, -4914, -186, &
          -1013,  -1733,  1755,  1089, -174, &
           1948,  -4914,  1089,  1515,  -22, &
            329,   -186,  -174,   -22,   27], [5, 5])
      real(dp), parameter :: moment(5) = [-9170, 17099, -2271, -4336, -43]
      real(dp) :: image(5)

      image = matmul(gram, x(:5))
      f = 14463 + dot_product(x, image - 2*moment)
   end function f268

   pure subroutine c268(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)
      real(dp), parameter :: a(5, 5) = reshape([ &
         -1, -1, -1, -1, -1, &
         10, 10, -3,  5,  4, &
         -8,  1, -2, -5,  3, &
          8, -1,  2,  5, -3, &
         -4, -2,  3, -5,  1], [5, 5], order=[2, 1])

      c = matmul(a, x(:5)) + [5, -20, 40, -11, 30]
   end subroutine c268

   pure real(dp) function f269(x) result(f)
      real(dp), intent(in) :: x(:)

      f = (x(1) - x(2))**2 + (x(2) + x(3) - 2)**2 + sum((x(4:5) - 1)**2)
   end function f269

   pure subroutine c269(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = x(1) + 3*x(2)
      c(2) = x(3) + x(4) - 2*x(5)
      c(3) = x(2) - x(5)
   end subroutine c269

   pure real(dp) function f270(x) result(f)
      real(dp), intent(in) :: x(:)

      f = product(x(:4) - [1, 2, 3, 4]) + x(5)**2*(5.25_dp + x(5)*(1.5_dp*x(5) - 5.75_dp))
   end function f270

   pure subroutine c270(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = 34 - sum(x**2)
   end subroutine c270

   !> Linear programs on the Hilbert matrix of order 4, 6, 8 and 10, for 277 to 280.
   pure real(dp) function f277(x) result(f)
      real(dp), intent(in) :: x(:)
      integer :: j

      f = 0
      do j = 1, size(x)
         f = f + sum(hilbert(:size(x), j))*x(j)
      end do
   end function f277

   pure subroutine c277(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)
      integer :: i

      do i = 1, size(x)
         c(i) = dot_product(hilbert(:size(x), i), x - 1)
      end do
   end subroutine c277

   pure real(dp) function f284(x) result(f)
      real(dp), intent(in) :: x(:)
      real(dp), parameter :: gain(15) = &
         [20, 40, 400, 20, 80, 20, 40, 140, 380, 280, 80, 40, 140, 40, 120]

      f = -dot_product(gain, x)
   end function f284

end module hs_248_285
