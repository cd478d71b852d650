!> Problems 57 to 70 of Hock and Schittkowski, Test Examples for Nonlinear Programming Codes.
module hs_057_070
   use hs_test_problem, only: dp, infinity, formula_problem, define
   use hs_families, only: chlorine_fit, chlorine_row
   implicit none(type, external)
   private
   public :: look_up_057_070

contains

   !> Leaves problem%x0 unallocated for a number that this module does not hold.
   subroutine look_up_057_070(number, problem)
      integer, intent(in) :: number
      type(formula_problem), intent(out) :: problem

      select case (number)
      case (57)
         problem = define(chlorine_fit, chlorine_row, &
            x0=[real(dp) :: 0.42_dp, 5], rows=[0, 1, 0, 0], &
            f_ref=0.030646_dp, f_best_known=0.0284596697213_dp, lower=[real(dp) :: 0.4_dp, -4])
      case (58)
         problem = define(f058, c058, x0=[real(dp) :: -2, 1], rows=[0, 3, 0, 0], &
            f_ref=3.190333604812622_dp, lower=[real(dp) :: -2, -infinity], &
            upper=[0.5_dp, infinity])
      case (59)
         problem = define(f059, c059, x0=[real(dp) :: 90, 10], rows=[0, 3, 0, 0], &
            f_ref=-6.7546_dp, f_best_known=-7.80422632408_dp, lower=[0.0_dp], &
            upper=[real(dp) :: 75, 65])
      case (60)
         problem = define(f060, c060, x0=[real(dp) :: 2, 2, 2], rows=[0, 0, 0, 1], &
            f_ref=0.0325682002513_dp, lower=[-10.0_dp], upper=[10.0_dp])
      case (61)
         problem = define(f061, c061, x0=[real(dp) :: 0, 0, 0], rows=[0, 0, 0, 2], &
            f_ref=-143.646142201_dp)
      case (62)
         problem = define(f062, c062, x0=[0.7_dp, 0.2_dp, 0.1_dp], rows=[0, 0, 1, 0], &
            f_ref=-26272.5144873_dp, lower=[0.0_dp], upper=[1.0_dp])
      case (63)
         problem = define(f063, c063, x0=[real(dp) :: 2, 2, 2], rows=[0, 0, 1, 1], &
            f_ref=961.715172127_dp, lower=[0.0_dp])
      case (64)
         problem = define(f064, c064, x0=[real(dp) :: 1, 1, 1], rows=[0, 1, 0, 0], &
            f_ref=6299.84242821_dp, lower=[1e-5_dp])
      case (65)
         problem = define(f065, c065, x0=[real(dp) :: -5, 5, 0], rows=[0, 1, 0, 0], &
            f_ref=0.953528856757_dp, lower=[real(dp) :: -4.5_dp, -4.5_dp, -5], &
            upper=[real(dp) :: 4.5_dp, 4.5_dp, 5])
      case (66)
         problem = define(f066, c066, x0=[real(dp) :: 0, 1.05_dp, 2.9_dp], rows=[0, 2, 0, 0], &
            f_ref=0.518163274159_dp, lower=[0.0_dp], upper=[real(dp) :: 100, 100, 10])
      case (67)
         problem = define(f067, c067, x0=[real(dp) :: 1745, 12000, 110], rows=[0, 14, 0, 0], &
            f_ref=-1162.03650728_dp, lower=[1e-5_dp], upper=[real(dp) :: 2000, 16000, 120])
      case (68)
         problem = define(f068, c068, x0=[real(dp) :: 1, 1, 1, 1], rows=[0, 0, 0, 2], &
            f_ref=-0.920425020704_dp, lower=[real(dp) :: 0.0001_dp, 0, 0, 0], &
            upper=[real(dp) :: 100, 100, 2, 2])
      case (69)
         problem = define(f069, c069, x0=[real(dp) :: 1, 1, 1, 1], rows=[0, 0, 0, 2], &
            f_ref=-956.712887064_dp, lower=[real(dp) :: 0.0001_dp, 0, 0, 0], &
            upper=[real(dp) :: 100, 100, 2, 2])
      case (70)
         problem = define(f070, c070, x0=[real(dp) :: 2, 4, 0.04_dp, 2], rows=[0, 1, 0, 0], &
            f_ref=0.00749846356143_dp, lower=[1e-5_dp], upper=[real(dp) :: 100, 100, 1, 100])
      case default
         return
      end select
   end subroutine look_up_057_070

   !> Rosenbrock's function.
   pure real(dp) function f058(x) result(f)
      real(dp), intent(in) :: x(:)

      f = 100*(x(2) - x(1)**2)**2 + (1 - x(1))**2
   end function f058

   pure subroutine c058(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = x(2)**2 - x(1)
      c(2) = x(1)**2 - x(2)
      c(3) = sum(x**2) - 1
   end subroutine c058

   !> Barnes's response surface.
   pure real(dp) function f059(x) result(f)
      real(dp), intent(in) :: x(:)
      real(dp) :: p(0:4) ! the coefficients of the powers of x(2)

      associate (u => x(1), v => x(2))
         p(0) = -75.196_dp + u*(3.8112_dp + u*(-0.12694_dp + u*(2.0567e-3_dp - 1.0345e-5_dp*u)))
         p(1) = 6.8306_dp + u*(-3.0234e-2_dp + u*(1.28134e-3_dp &
            + u*(-3.5256e-5_dp + 2.266e-7_dp*u)))
         p(2) = -0.25645_dp + u*(-3.4054e-4_dp + u*(5.2375e-6_dp + 6.3e-8_dp*u))
         p(3) = 3.4604e-3_dp + u*(1.6638e-6_dp - 7e-10_dp*u**2)
         p(4) = -1.3514e-5_dp
         f = p(0) + v*(p(1) + v*(p(2) + v*(p(3) + v*p(4)))) &
            + 28.106_dp/(v + 1) + 2.8673_dp*exp(5e-4_dp*u*v)
      end associate
   end function f059

   pure subroutine c059(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = x(1)*x(2) - 700
      c(2) = x(2) - x(1)**2/125
      c(3) = (x(2) - 50)**2 - 5*(x(1) - 55)
   end subroutine c059

   pure real(dp) function f060(x) result(f)
      real(dp), intent(in) :: x(:)

      f = (x(1) - 1)**2 + (x(1) - x(2))**2 + (x(2) - x(3))**4
   end function f060

   pure subroutine c060(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = x(1)*(1 + x(2)**2) + x(3)**4 - 4 - 3*sqrt(2.0_dp)
   end subroutine c060

   pure real(dp) function f061(x) result(f)
      real(dp), intent(in) :: x(:)

      f = sum(x*([4, 2, 2]*x + [-33, 16, -24]))
   end function f061

   pure subroutine c061(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = 3*x(1) - 2*x(2)**2 - 7
      c(2) = 4*x(1) - x(3)**2 - 11
   end subroutine c061

   !> The velocity of a three-stage rocket; a quadratic stands in where a logarithm is undefined.
   pure real(dp) function f062(x) result(f)
      real(dp), intent(in) :: x(:)
      real(dp), parameter :: structure(3) = [0.09_dp, 0.07_dp, 0.13_dp], payload = 0.03_dp
      real(dp) :: carried(3), mass_ratio(3)

      carried = payload + [x(2) + x(3), x(3), 0.0_dp]
      mass_ratio = (carried + x)/(carried + structure*x)
      if (any(mass_ratio <= 0)) then
         f = sum((x - 5)**2) - 25700
      else
         f = -32.174_dp*dot_product([255, 280, 290], log(mass_ratio))
      end if
   end function f062

   pure subroutine c062(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = sum(x) - 1
   end subroutine c062

   pure real(dp) function f063(x) result(f)
      real(dp), intent(in) :: x(:)

      f = 1000 - dot_product([1, 2, 1], x**2) - x(1)*(x(2) + x(3))
   end function f063

   pure subroutine c063(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = dot_product([8, 14, 7], x) - 56
      c(2) = sum(x**2) - 25
   end subroutine c063

   pure real(dp) function f064(x) result(f)
      real(dp), intent(in) :: x(:)

      f = sum([5, 20, 10]*x + [50000, 72000, 144000]/x)
   end function f064

   pure subroutine c064(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = 1 - sum([4, 32, 120]/x)
   end subroutine c064

   pure real(dp) function f065(x) result(f)
      real(dp), intent(in) :: x(:)

      f = (x(1) - x(2))**2 + ((x(1) + x(2) - 10)/3)**2 + (x(3) - 5)**2
   end function f065

   pure subroutine c065(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = 48 - sum(x**2)
   end subroutine c065

   pure real(dp) function f066(x) result(f)
      real(dp), intent(in) :: x(:)

      f = 0.2_dp*x(3) - 0.8_dp*x(1)
   end function f066

   pure subroutine c066(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c = x(2:3) - exp(x(1:2))
   end subroutine c066

   !> The state of the alkylation plant of 67. Two fixed-point iterations give it, and their loose
   !> tolerances belong to the problem: the state jumps where the number of passes changes.
   pure function alkylation_state(x) result(state)
      real(dp), intent(in) :: x(:)
      real(dp) :: state(7)
      integer, parameter :: max_passes = 101
      real(dp) :: alkylate, makeup, strength, octane, ratio, dilution, performance, next
      integer :: pass

      associate (olefin => x(1), recycle => x(2), acid => x(3))
         alkylate = 1.6_dp*olefin
         do pass = 1, max_passes
            makeup = 1.22_dp*alkylate - olefin
            ratio = (recycle + makeup)/olefin
            next = olefin*(112 + (13.167_dp - 0.6667_dp*ratio)*ratio)/100
            if (abs(next - alkylate) <= 1e-3_dp) exit
            alkylate = next
         end do
         strength = 93
         do pass = 1, max_passes
            octane = 86.35_dp + 1.098_dp*ratio - 0.038_dp*ratio**2 + 0.325_dp*(strength - 89)
            performance = 3*octane - 133
            dilution = 35.82_dp - 0.222_dp*performance
            next = 98000*acid/(alkylate*dilution + 1000*acid)
            if (abs(next - strength) <= 1e-4_dp) exit
            strength = next
         end do
      end associate
      state = [alkylate, makeup, strength, octane, ratio, dilution, performance]
   end function alkylation_state

   !> Colville's eighth problem, the profit of an alkylation plant.
   pure real(dp) function f067(x) result(f)
      real(dp), intent(in) :: x(:)
      real(dp) :: state(7)

      state = alkylation_state(x)
      associate (alkylate => state(1), makeup => state(2), octane => state(4))
         f = 5.04_dp*x(1) + 0.035_dp*x(2) + 10*x(3) + 3.36_dp*makeup - 0.063_dp*alkylate*octane
      end associate
   end function f067

   pure subroutine c067(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)
      real(dp), parameter :: least(7) = [real(dp) :: 0, 0, 85, 90, 3, 0.01_dp, 145]
      real(dp), parameter :: most(7) = [5000, 2000, 93, 95, 12, 4, 162]
      real(dp) :: state(7)

      state = alkylation_state(x)
      c(:7) = state - least
      c(8:) = most - state
   end subroutine c067

   !> 68 and 69: the cost of an inspection plan with samples of the given size.
   pure real(dp) function inspection_cost(x, unit_cost, gain, sample_size) result(f)
      real(dp), intent(in) :: x(:), unit_cost, gain
      integer, intent(in) :: sample_size
      real(dp) :: growth

      growth = exp(x(1)) - 1
      f = (unit_cost*sample_size - x(4)*(gain*growth - x(3))/(growth + x(4)))/x(1)
   end function inspection_cost

   !> x(3) and x(4) are the probabilities of a false and of a true alarm at the control limit x(2).
   pure function alarm_rows(x, sample_size) result(c)
      real(dp), intent(in) :: x(:)
      integer, intent(in) :: sample_size
      real(dp) :: c(2), shift

      shift = sqrt(real(sample_size, dp))
      c(1) = x(3) - 2*normal_tail(x(2))
      c(2) = x(4) - normal_tail(x(2) - shift) - normal_tail(x(2) + shift)
   end function alarm_rows

   !> The probability that a standard normal variable exceeds z.
   pure real(dp) function normal_tail(z)
      real(dp), intent(in) :: z

      normal_tail = erfc(z/sqrt(2.0_dp))/2
   end function normal_tail

   pure real(dp) function f068(x) result(f)
      real(dp), intent(in) :: x(:)

      f = inspection_cost(x, unit_cost=1e-4_dp, gain=1.0_dp, sample_size=24)
   end function f068

   pure subroutine c068(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c = alarm_rows(x, sample_size=24)
   end subroutine c068

   pure real(dp) function f069(x) result(f)
      real(dp), intent(in) :: x(:)

      f = inspection_cost(x, unit_cost=0.1_dp, gain=1000.0_dp, sample_size=4)
   end function f069

   pure subroutine c069(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c = alarm_rows(x, sample_size=4)
   end subroutine c069

   !> A least-squares fit of two gamma densities; a quadratic stands in where they are undefined.
   pure real(dp) function f070(x) result(f)
      real(dp), intent(in) :: x(:)
      real(dp), parameter :: time(19) = [real(dp) :: &
         0.1_dp, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18]/7.658_dp
      real(dp), parameter :: observed(19) = [ &
         0.00189_dp, 0.1038_dp, 0.268_dp, 0.506_dp, 0.577_dp, 0.604_dp, 0.725_dp, 0.898_dp, &
         0.947_dp, 0.845_dp, 0.702_dp, 0.528_dp, 0.385_dp, 0.257_dp, 0.159_dp, 0.0869_dp, &
         0.0453_dp, 0.01509_dp, 0.00189_dp]
      real(dp) :: rate

      rate = x(3) + (1 - x(3))*x(4)
      if (any([x(1), x(2), rate, rate/x(4)] < 0)) then
         f = sum((x - 5)**2)
      else
         f = sum((x(3)*gamma_density(time, x(2), rate) &
            + (1 - x(3))*gamma_density(time, x(1), rate/x(4)) - observed)**2)
      end if
   end function f070

   !> The gamma density of the given order and of mean 1/rate, by Stirling's formula.
   pure function gamma_density(t, order, rate) result(density)
      real(dp), intent(in) :: t(:), order, rate
      real(dp) :: density(size(t)), factor

      factor = rate**order*sqrt(order/6.2832_dp)*12*order/(12*order + 1)
      density = factor*t**(order - 1)*exp(order*(1 - rate*t))
   end function gamma_density

   pure subroutine c070(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = x(3) + (1 - x(3))*x(4)
   end subroutine c070

end module hs_057_070
