!> Problems 106 to 119 of Hock and Schittkowski, Test Examples for Nonlinear Programming Codes.
module hs_106_119
   use hs_test_problem, only: dp, infinity, formula_problem, define
   use hs_families, only: colville_a, colville_b, colville_c, colville_d, colville_e, &
      free_energy, element_balance, log_mixture_energy, log_element_balance
   implicit none(type, external)
   private
   public :: look_up_106_119

contains

   !> Leaves problem%x0 unallocated for a number that this module does not hold.
   subroutine look_up_106_119(number, problem)
      integer, intent(in) :: number
      type(formula_problem), intent(out) :: problem

      select case (number)
      case (106)
         problem = define(f106, c106, x0=[real(dp) :: 5000, 5000, 5000, 200, 350, 150, 225, 425], &
            rows=[3, 3, 0, 0], f_ref=7049.33092308_dp, &
            lower=[real(dp) :: 100, 1000, 1000, 10, 10, 10, 10, 10], &
            upper=[real(dp) :: 10000, 10000, 10000, 1000, 1000, 1000, 1000, 1000])
      case (107)
         problem = define(f107, c107, &
            x0=[real(dp) :: 0.8_dp, 0.8_dp, 0.2_dp, 0.2_dp, 1.0454_dp, 1.0454_dp, 1.0454_dp, 0, &
            0], rows=[0, 0, 0, 6], f_ref=5055.01180339_dp, &
            lower=[real(dp) :: 0, 0, -infinity, -infinity, 0.90909_dp, 0.90909_dp, 0.90909_dp, &
            -infinity, -infinity], &
            upper=[infinity, infinity, infinity, infinity, 1.0909_dp, 1.0909_dp, 1.0909_dp, &
            infinity, infinity])
      case (108)
         problem = define(f108, c108, x0=spread(1.0_dp, 1, 9), rows=[0, 13, 0, 0], &
            f_ref=-0.866025403841_dp, lower=[0.0_dp], upper=[1.0_dp])
      case (109)
         problem = define(f109, c109, x0=[real(dp) :: 0, 0, 0, 0, 250, 250, 200, 0, 0], &
            rows=[2, 2, 0, 6], f_ref=5362.06927538_dp, &
            lower=[real(dp) :: 0, 0, -0.55_dp, -0.55_dp, 196, 196, 196, -400, -400], &
            upper=[real(dp) :: infinity, infinity, 0.55_dp, 0.55_dp, 252, 252, 252, 800, 800])
      case (111)
         problem = define(log_mixture_energy, log_element_balance, &
            x0=spread(-2.3_dp, 1, 10), rows=[0, 0, 0, 3], &
            f_ref=-47.7610902637_dp, lower=[-100.0_dp], upper=[100.0_dp])
      case (112)
         problem = define(f112, element_balance, x0=spread(0.1_dp, 1, 10), rows=[0, 0, 3, 0], &
            f_ref=-47.761086_dp, lower=[0.0001_dp])
      case (113)
         problem = define(f113, c113, x0=[real(dp) :: 2, 3, 5, 5, 1, 2, 7, 3, 6, 10], &
            rows=[3, 5, 0, 0], f_ref=24.3062090641_dp)
      case (114)
         problem = define(f114, c114, &
            x0=[real(dp) :: 1745, 12000, 110, 3048, 1974, 89.2_dp, 92.8_dp, 8, 3.6_dp, 145], &
            rows=[4, 4, 1, 2], f_ref=-1768.80696344_dp, &
            lower=[real(dp) :: 1e-5_dp, 1e-5_dp, 1e-5_dp, 1e-5_dp, 1e-5_dp, 85, 90, 3, 1.2_dp, &
            145], upper=[real(dp) :: 2000, 16000, 120, 5000, 2000, 93, 95, 12, 4, 162])
      case (116)
         problem = define(f116, c116, &
            x0=[real(dp) :: 0.5_dp, 0.8_dp, 0.9_dp, 0.1_dp, 0.14_dp, 0.5_dp, 489, 80, 650, 450, &
            150, 150, 150], rows=[5, 10, 0, 0], f_ref=97.5884089805_dp, &
            lower=[real(dp) :: 0.1_dp, 0.1_dp, 0.1_dp, 0.0001_dp, 0.1_dp, 0.1_dp, 0.1_dp, 0.1_dp, &
            500, 0.1_dp, 1, 0.0001_dp, 0.0001_dp], &
            upper=[real(dp) :: 1, 1, 1, 0.1_dp, 0.9_dp, 0.9_dp, 1000, 1000, 1000, 500, 150, 150, &
            150])
      case (117)
         problem = define(f117, c117, &
            x0=[real(dp) :: 0.001_dp, 0.001_dp, 0.001_dp, 0.001_dp, 0.001_dp, 0.001_dp, 60, &
            0.001_dp, 0.001_dp, 0.001_dp, 0.001_dp, 0.001_dp, 0.001_dp, 0.001_dp, 0.001_dp], &
            rows=[0, 5, 0, 0], f_ref=32.3486789791_dp, lower=[0.0_dp])
      case (118)
         problem = define(f118, c118, &
            x0=[real(dp) :: 20, 55, 15, 20, 60, 20, 20, 60, 20, 20, 60, 20, 20, 60, 20], &
            rows=[29, 0, 0, 0], f_ref=664.820449993_dp, &
            lower=[real(dp) :: 8, 43, 3, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0], &
            upper=[real(dp) :: 21, 57, 16, 90, 120, 60, 90, 120, 60, 90, 120, 60, 90, 120, 60])
      case (119)
         problem = define(f119, c119, x0=spread(10.0_dp, 1, 16), rows=[0, 0, 8, 0], &
            f_ref=244.899697515_dp, lower=[0.0_dp], upper=[5.0_dp])
      case default
         return
      end select
   end subroutine look_up_106_119

   !> The design of a train of three heat exchangers.
   pure real(dp) function f106(x) result(f)
      real(dp), intent(in) :: x(:)

      f = sum(x(:3))
   end function f106

   pure subroutine c106(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = 1 - (x(4) + x(6))/400
      c(2) = 1 - (x(5) + x(7) - x(4))/400
      c(3) = 1 - (x(8) - x(5))/100
      c(4) = x(1)*(x(6) - 100) - 833.33252_dp*x(4) + 83333.333_dp
      c(5) = x(2)*(x(7) - x(4)) - 1250*(x(5) - x(4))
      c(6) = x(3)*(x(8) - x(5)) + 2500*x(5) - 1250000
   end subroutine c106

   !> The complex power that leaves each node of the triangular network of 107 and 109, for lines
   !> of unit admittance and loss angle 0.25. The first node has phase zero.
   pure function power_sent(voltage, phase) result(power)
      real(dp), intent(in) :: voltage(3), phase(2:3)
      complex(dp) :: power(3), phasor(3)
      complex(dp), parameter :: line = cmplx(sin(0.25_dp), cos(0.25_dp), dp)

      phasor(1) = voltage(1)
      phasor(2:) = voltage(2:)*cmplx(cos(phase), sin(phase), dp)
      power = line*phasor*conjg(2*phasor - phasor([2, 3, 1]) - phasor([3, 1, 2]))
   end function power_sent

   !> Static power scheduling.
   pure real(dp) function f107(x) result(f)
      real(dp), intent(in) :: x(:)

      f = 3000*x(1) + 1000*x(1)**3 + 2000*x(2) + 666.66666667_dp*x(2)**3
   end function f107

   pure subroutine c107(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)
      real(dp), parameter :: admittance = 48.4_dp/50.176_dp
      complex(dp) :: power(3)

      power = admittance*power_sent(x(5:7), x(8:9))
      c(1:3) = real(power, dp) + [0.4_dp - x(1:2), 0.8_dp]
      c(4:6) = aimag(power) + [0.2_dp - x(3:4), -0.337_dp]
   end subroutine c107

   !> The largest hexagon of unit diameter.
   pure real(dp) function f108(x) result(f)
      real(dp), intent(in) :: x(:)

      f = -(x(1)*x(4) - x(2)*x(3) + (x(3) - x(5))*x(9) + x(5)*x(8) - x(6)*x(7))/2
   end function f108

   pure subroutine c108(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)
      real(dp) :: top(2)

      ! The vertices are the origin, p, q, top, r and s.
      top = [0.0_dp, x(9)]
      associate (p => x(1:2), q => x(3:4), r => x(5:6), s => x(7:8))
         c(1:3) = 1 - [sum(q**2), sum(top**2), sum(r**2)]
         c(4:6) = 1 - [sum((p - top)**2), sum((p - r)**2), sum((p - s)**2)]
         c(7:9) = 1 - [sum((q - r)**2), sum((q - s)**2), sum((s - top)**2)]
         c(10:13) = [p(1)*q(2) - p(2)*q(1), q(1)*top(2), -r(1)*top(2), r(1)*s(2) - r(2)*s(1)]
      end associate
   end subroutine c108

   !> Power scheduling with limits on the apparent power of both generators.
   pure real(dp) function f109(x) result(f)
      real(dp), intent(in) :: x(:)

      f = 3*x(1) + 1e-6_dp*x(1)**3 + 2*x(2) + 0.522074e-6_dp*x(2)**3
   end function f109

   pure subroutine c109(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)
      real(dp), parameter :: impedance = 50.176_dp, shunt = 0.7533e-3_dp
      complex(dp) :: power(3)

      power = power_sent(x(5:7), x(3:4))/impedance
      c(1:2) = 0.55_dp + [x(4) - x(3), x(3) - x(4)]
      c(3:4) = 1500**2 - x(1:2)**2 - x(8:9)**2
      c(5:7) = real(power, dp) + [400 - x(1:2), 881.779_dp]
      c(8:10) = shunt*x(5:7)**2 - aimag(power) + [x(8:9) - 200, -22.938_dp]
   end subroutine c109

   !> A chemical equilibrium; a quadratic stands in for negative amounts or a tiny total.
   pure real(dp) function f112(x) result(f)
      real(dp), intent(in) :: x(:)

      if (sum(x) < 1e-5_dp .or. any(x < 0)) then
         f = 952.2_dp + sum((x - 5)**2, mask=x < 0)
      else
         f = sum(x*(free_energy + log(x) - log(sum(x))))
      end if
   end function f112

   !> Wong's second problem.
   pure real(dp) function f113(x) result(f)
      real(dp), intent(in) :: x(:)
      real(dp), parameter :: weight(3:10) = [1, 4, 1, 2, 5, 7, 2, 1]
      real(dp), parameter :: centre(3:10) = [10, 5, 3, 1, 0, 11, 10, 7]

      f = x(1)*(x(1) + x(2) - 14) + x(2)*(x(2) - 16) + sum(weight*(x(3:) - centre)**2) + 45
   end function f113

   pure subroutine c113(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = 105 - 4*x(1) - 5*x(2) + 3*x(7) - 9*x(8)
      c(2) = 8*x(2) - 10*x(1) + 17*x(7) - 2*x(8)
      c(3) = 12 + 8*x(1) - 2*x(2) - 5*x(9) + 2*x(10)
      c(4) = 120 - 3*(x(1) - 2)**2 - 4*(x(2) - 3)**2 - 2*x(3)**2 + 7*x(4)
      c(5) = 40 - 5*x(1)**2 - 8*x(2) - (x(3) - 6)**2 + 2*x(4)
      c(6) = 30 - (x(1) - 8)**2/2 - 2*(x(2) - 4)**2 - 3*x(5)**2 + x(6)
      c(7) = x(1)*(2*x(2) - x(1)) - 2*(x(2) - 2)**2 - 14*x(5) + 6*x(6)
      c(8) = 3*x(1) - 6*x(2) - 12*(x(9) - 8)**2 + 7*x(10)
   end subroutine c113

   !> The profit of an alkylation plant.
   pure real(dp) function f114(x) result(f)
      real(dp), intent(in) :: x(:)

      f = 5.04_dp*x(1) + 0.035_dp*x(2) + 10*x(3) + 3.36_dp*x(5) - 0.063_dp*x(4)*x(7)
   end function f114

   !> Four variables stay within a factor of their regression models.
   pure subroutine c114(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)
      real(dp), parameter :: factor(4) = [0.9_dp, 0.99_dp, 0.99_dp, 0.99_dp]
      real(dp) :: actual(4), model(4)

      associate (olefin => x(1), recycle => x(2), acid => x(3), alkylate => x(4), &
                 makeup => x(5), strength => x(6), octane => x(7), ratio => x(8), &
                 dilution => x(9), performance => x(10))
         actual = [dilution, performance, alkylate, octane]
         model(1) = 35.82_dp - 0.222_dp*performance
         model(2) = 3*octane - 133
         model(3) = olefin*(1.12_dp + 0.13167_dp*ratio - 6.67e-3_dp*ratio**2)
         model(4) = 57.425_dp + 1.098_dp*ratio - 0.038_dp*ratio**2 + 0.325_dp*strength
         c([1, 2, 5, 6]) = model - factor*actual
         c([3, 4, 7, 8]) = actual/factor - model
         c(9) = 1.22_dp*alkylate - olefin - makeup
         c(10) = 98000*acid/(alkylate*dilution + 1000*acid) - strength
         c(11) = (recycle + makeup)/olefin - ratio
      end associate
   end subroutine c114

   !> The membrane area of a three-stage separation.
   pure real(dp) function f116(x) result(f)
      real(dp), intent(in) :: x(:)

      f = sum(x(11:13))
   end function f116

   pure subroutine c116(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1:2) = [x(3) - x(2), x(2) - x(1)]
      c(3) = 1 - (x(7) - x(8))/500
      c(4:5) = [f116(x) - 50, 250 - f116(x)]
      ! The area and the equilibrium of stages 1, 2 and 3.
      c([14, 15, 6]) = x(11:13) - x(8:10)*(1.262626_dp - 1.231059_dp*x(1:3))
      c([13, 7, 8]) = x(4:6) - x(1:3)*(0.03475_dp + 0.975_dp*x(4:6) - 9.75e-3_dp*x(1:3))
      c(9) = x(7)*(x(5) - x(4)) + x(8)*(x(4) - x(1))
      c(10) = 1 - x(5) - x(6) - (x(9)*(x(2) - x(6)) + x(8)*(x(5) - x(1)))/500
      c(11) = (x(9) - 500)*(x(2) - x(6)) + x(10)*(x(2) - x(3))
      c(12) = x(2) - 0.9_dp - x(10)*(x(2) - x(3))/500
   end subroutine c116

   !> Colville's second problem, the dual of 86.
   pure real(dp) function f117(x) result(f)
      real(dp), intent(in) :: x(:)
      real(dp) :: y(5)

      y = x(11:15)
      f = sum(y*(matmul(colville_c, y) + 2*colville_d*y**2)) - dot_product(colville_b, x(:10))
   end function f117

   pure subroutine c117(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)
      real(dp) :: y(5)

      y = x(11:15)
      c = colville_e + 2*matmul(colville_c, y) + 3*colville_d*y**2 - matmul(x(:10), colville_a)
   end subroutine c117

   !> The output of three generators over five periods, with demands and limits on its change.
   pure real(dp) function f118(x) result(f)
      real(dp), intent(in) :: x(:)
      f = sum(x(1::3)*(2.3_dp + 1e-4_dp*x(1::3)) + x(2::3)*(1.7_dp + 1e-4_dp*x(2::3)) &
         + x(3::3)*(2.2_dp + 1.5e-4_dp*x(3::3)))
   end function f118

   pure subroutine c118(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)
      real(dp), parameter :: max_fall = 7, max_rise(3) = [6, 7, 6]
      real(dp), parameter :: demand(5) = [60, 50, 70, 85, 100]
      real(dp) :: change(4)
      integer :: i

      do i = 1, 3
         change = x(i + 3:15:3) - x(i:12:3)
         c(4*i - 3:4*i) = max_fall + change
         c(4*i + 9:4*i + 12) = max_rise(i) - change
      end do
      c(25:29) = x(1::3) + x(2::3) + x(3::3) - demand
   end subroutine c118

   !> Colville's seventh problem.
   pure real(dp) function f119(x) result(f)
      real(dp), intent(in) :: x(:)
      integer, parameter :: pair(2, 30) = reshape([ &
         1, 4, 1, 7, 1, 8, 1, 16, 2, 3, 2, 7, 2, 10, 3, 7, 3, 9, 3, 10, &
         3, 14, 4, 7, 4, 11, 4, 15, 5, 6, 5, 10, 5, 12, 5, 16, 6, 8, 6, 15, &
         7, 11, 7, 13, 8, 10, 8, 15, 9, 12, 9, 16, 10, 14, 11, 13, 12, 14, 13, 14], [2, 30])
      real(dp) :: u(16)

      u = x**2 + x + 1
      f = sum(u**2) + sum(u(pair(1, :))*u(pair(2, :)))
   end function f119

   pure subroutine c119(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)
      real(dp), parameter :: a(8, 9) = reshape([ &
         22, 20, 19, 25, 15, 11, 12, 13, 0, &
         -146, 0, -130, 182, -115, 0, 80, 0, 0, &
         129, -89, 0, 0, -116, -96, 0, -49, 0, &
         -110, -106, 95, -54, 0, -178, -41, 0, 0, &
         0, 0, 0, -143, 151, 59, -33, -43, 0, &
         0, -172, -33, 0, 162, 124, 21, -26, 0, &
         112, 0, 0, 31, 0, 0, 112, 0, -36, &
         0, 45, 26, -110, 58, 0, -103, 10, 0], [8, 9], order=[2, 1])/100.0_dp
      real(dp), parameter :: b(8) = [25, 11, -31, -35, 13, 21, 23, -15]/10.0_dp

      c = matmul(a, x(:9)) + x(9:16) - b
   end subroutine c119

end module hs_106_119
