!> Problems 372 to 383 of Schittkowski (1987).
module hs_372_383
   use hs_test_problem, only: dp, infinity, pi, formula_problem, define
   use hs_families, only: free_energy, element_balance, log_mixture_energy, log_element_balance
   implicit none(type, external)
   private
   public :: look_up_372_383

contains

   subroutine look_up_372_383(number, problem)
      integer, intent(in) :: number
      type(formula_problem), intent(out) :: problem

      select case (number)
      case (372)
         problem = define(f372, c372, &
                          [real(dp) :: 300, -100, -0.1997_dp, 127, 151, 379, 421, 460, 426], &
                          [0, 12, 0, 0], 13390.093_dp, &
                          lower=[-infinity, -infinity, -1.0_dp, spread(0.0_dp, 1, 6)], &
                          upper=[infinity, infinity, 0.0_dp, spread(infinity, 1, 6)])
      case (373)
         problem = define(f372, c373, &
                          [real(dp) :: 300, -100, -0.1997_dp, -127, -151, 379, 421, 460, 426], &
                          [0, 0, 0, 6], 13390.093_dp, &
                          lower=[-infinity, -infinity, -1.0_dp, spread(-infinity, 1, 6)], &
                          upper=[infinity, infinity, 0.0_dp, spread(infinity, 1, 6)])
      case (374)
         problem = define(f374, c374, spread(0.1_dp, 1, 10), [0, 35, 0, 0], 0.233264_dp)
      case (375)
         problem = define(f375, c375, spread(1.0_dp, 1, 10), [0, 0, 8, 1], -15.161_dp, &
                          f_best_known=-15.62382_dp)
      case (376)
         problem = define(f376, c376, [1.0_dp, 0.005_dp, 0.0081_dp, 100.0_dp, 0.0017_dp, &
                                       0.0013_dp, 0.0027_dp, 0.002_dp, 0.15_dp, 0.105_dp], &
                          [0, 14, 1, 0], -4430.0879_dp, &
                          lower=[0.0_dp, 0.0_dp, 5.0e-5_dp, 10.0_dp, spread(5.0e-5_dp, 1, 6)], &
                          upper=[10.0_dp, 0.1_dp, 0.0081_dp, 1000.0_dp, 0.0017_dp, &
                                 0.0013_dp, 0.0027_dp, 0.002_dp, 1.0_dp, 1.0_dp])
      case (377)
         problem = define(f377, c377, spread(0.1_dp, 1, 10), [0, 0, 3, 0], -795.001_dp, &
                          lower=[1.0e-4_dp], upper=[10.0_dp])
      case (378)
         problem = define(log_mixture_energy, log_element_balance, spread(-2.3_dp, 1, 10), &
                          [0, 0, 0, 3], -47.76_dp, lower=[-16.0_dp], upper=[-0.1_dp])
      case (380)
         problem = define(f380, c380, spread(4.0_dp, 1, 12), [0, 3, 0, 0], 325160.0_dp, &
                          f_best_known=316822.15_dp, lower=[0.1_dp], upper=[100.0_dp])
      case (381)
         problem = define(f381, c381, spread(0.1_dp, 1, 13), [3, 0, 1, 0], 1.0149_dp, &
                          lower=[0.0_dp])
      case (382)
         problem = define(f381, c382, spread(0.1_dp, 1, 13), [0, 3, 1, 0], 1.03831_dp, &
                          lower=[0.0_dp])
      case (383)
         problem = define(f383, c383, spread(0.01_dp, 1, 14), [0, 0, 1, 0], 7.28566_dp, &
                          lower=[0.0_dp], &
                          upper=1.0_dp/[25, 26, 26, 27, 28, 29, 30, 32, 33, 34, 35, 37, 38, 36])
      case default
      end select
   end subroutine look_up_372_383

   !> An exponential fit by least squares. x(4:9) bounds the residuals in 372, and is them in 373.
   pure real(dp) function f372(x) result(f)
      real(dp), intent(in) :: x(:)

      f = sum(x(4:9)**2)
   end function f372

   pure function fit_residuals(x) result(r)
      real(dp), intent(in) :: x(:)
      real(dp) :: r(6)

      r = x(1) + x(2)*exp([-5, -3, -1, 1, 3, 5]*x(3)) - [127, 151, 379, 421, 460, 426]
   end function fit_residuals

   pure subroutine c372(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)
      real(dp) :: r(6)

      r = fit_residuals(x)
      c(1:6) = x(4:9) + r
      c(7:12) = x(4:9) - r
   end subroutine c372

   pure subroutine c373(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c = x(4:9) + fit_residuals(x)
   end subroutine c373

   !> A low-pass filter with nine taps: the largest ripple in its pass and stop bands.
   pure real(dp) function f374(x) result(f)
      real(dp), intent(in) :: x(:)

      f = x(10)
   end function f374

   pure subroutine c374(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)
      integer :: i, k
      real(dp), parameter :: frequency(25) = pi/40*[(i, i=0, 9), (i, i=12, 40, 2)]
      real(dp), parameter :: phase(25, 9) = reshape([(k*frequency, k=1, 9)], [25, 9])
      real(dp), parameter :: cosine(25, 9) = cos(phase), sine(25, 9) = sin(phase)
      real(dp) :: power(25)

      power = matmul(cosine, x(1:9))**2 + matmul(sine, x(1:9))**2
      c(1:10) = power(:10) - (1 - x(10))**2
      c(11:20) = (1 + x(10))**2 - power(:10)
      c(21:35) = x(10)**2 - power(11:)
   end subroutine c374

   pure real(dp) function f375(x) result(f)
      real(dp), intent(in) :: x(:)

      f = -sum(x**2)
   end function f375

   pure subroutine c375(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1:8) = sum(x) - x(1:8)/2 - 1
      c(9) = sum(3*x**2/[3, 4, 5, 6, 7, 8, 9, 10, 11, 12]) - 4
   end subroutine c375

   !> The profit rate of a machine with several cutting tools.
   pure real(dp) function f376(x) result(f)
      real(dp), intent(in) :: x(:)

      f = -20000*(0.15_dp*x(1) + 14*x(2) - 0.06_dp)/(0.002_dp + x(1) + 60*x(2))
   end function f376

   pure subroutine c376(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      associate (speed => x(4))
         c(1) = 0.75_dp/x(3)
         c(2) = x(9)/x(5)
         c(3) = x(10)/x(6) + 10
         c(4) = 0.19_dp/x(7) + 10
         c(5) = 0.125_dp/x(8)
         c(1:5) = x(1) - c(1:5)/speed
         c(6) = 1.31e-3_dp*x(9)*x(5)**0.666_dp*speed**1.5_dp
         c(7) = 1.038e-3_dp*x(10)*x(6)**1.6_dp*speed**3
         c(8) = 2.23e-4_dp*x(7)**0.666_dp*speed**1.5_dp
         c(9) = 7.6e-5_dp*x(8)**3.55_dp*speed**5.66_dp
         c(10) = 6.98e-4_dp*x(3)**1.2_dp*speed**2
         c(11) = 5.0e-5_dp*x(3)**1.6_dp*speed**3
         c(12) = 6.54e-6_dp*x(3)**2.42_dp*speed**4.17_dp
         c(13) = 2.57e-4_dp*x(3)**0.666_dp*speed**1.5_dp
         c(6:13) = 10000*x(2) - c(6:13)
         c(14) = 30 - speed*(2.003_dp*x(5) + 1.885_dp*x(6) + 0.184_dp*x(8) + 2*x(3)**0.803_dp)
         c(15) = x(9) + x(10) - 0.255_dp
      end associate
   end subroutine c376

   !> The free energy of a chemical mixture.
   pure real(dp) function f377(x) result(f)
      real(dp), intent(in) :: x(:)

      f = sum(x*(free_energy + log(max(x/sum(x), 1.0e-5_dp))))
   end function f377

   !> The balance of the elements, with the signs of x(2) and x(5) reversed as in the collection.
   pure subroutine c377(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      call element_balance(x*[1, -1, 1, 1, -1, 1, 1, 1, 1, 1], c)
   end subroutine c377

   !> A geometric program.
   pure real(dp) function f380(x) result(f)
      real(dp), intent(in) :: x(:)
      real(dp), parameter :: power(11) = [ &
         0.00133172_dp, 0.002270927_dp, 0.00248546_dp, 4.67_dp, 4.671973_dp, 0.00814_dp, &
         0.008092_dp, 0.005_dp, 0.000909_dp, 0.00088_dp, 0.00119_dp]

      f = 1.0e10_dp*product(max(x(1:11), 1.0e-15_dp)**(-power))
   end function f380

   pure subroutine c380(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)
      real(dp) :: shared

      shared = 1.0e-6_dp*(x(1) + 10*x(2) + x(3)) + (0.10898645_dp + 1.0e-23_dp*x(2))*x(4)*x(5)
      c(1) = 1 - 0.05367373_dp*x(1) - 0.021863746_dp*x(2) - 0.097733533_dp*x(3) &
             - 0.0066940803_dp*x(4)*x(5)
      c(2) = 1 - shared - (1.0e-10_dp*x(4) + 1.0e-4_dp*x(7))*x(12) &
             - (1.0e-8_dp*x(5) + 0.01_dp*x(6) + 0.001_dp*x(10))/x(12) &
             - (1.6108052e-4_dp + 1.9304541e-6_dp/(x(4)*x(12)))*x(2)*x(5)/x(12)
      c(3) = 1 - shared - 1.0e-9_dp*(x(4) + x(5)) - 0.001_dp*(x(6) + x(8)) - 1.0e-4_dp*x(11) &
             - (1.6108052e-5_dp + 1.9304541e-8_dp/x(4))*x(2)*x(5) &
             - (1.0e-5_dp + 1.1184059e-4_dp*x(1))*x(9)
   end subroutine c380

   !> The cost of a feed mixed from 13 ingredients.
   pure real(dp) function f381(x) result(f)
      real(dp), intent(in) :: x(:)
      real(dp), parameter :: price(13) = [ &
         0.8_dp, 1.1_dp, 0.85_dp, 3.45_dp, 2.0_dp, 2.1_dp, 3.0_dp, &
         0.8_dp, 0.45_dp, 0.72_dp, 1.8_dp, 3.0_dp, 0.6_dp]

      f = dot_product(price, x)
   end function f381

   !> Three nutrients reach their levels on average.
   pure subroutine c381(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)
      real(dp), parameter :: content(13, 3) = reshape([ &
         11.6_dp, 13.7_dp, 9.5_dp, 48.5_dp, 31.9_dp, 51.1_dp, 65.5_dp, &
         0.0_dp, 0.0_dp, 0.0_dp, 21.8_dp, 46.9_dp, 0.0_dp, &
         0.05_dp, 0.07_dp, 0.0_dp, 0.33_dp, 0.0_dp, 1.27_dp, 1.27_dp, &
         23.35_dp, 35.84_dp, 0.81_dp, 1.79_dp, 7.34_dp, 0.0_dp, &
         0.35_dp, 0.37_dp, 0.1_dp, 0.62_dp, 0.0_dp, 1.03_dp, 1.69_dp, &
         18.21_dp, 0.01_dp, 0.08_dp, 0.31_dp, 1.59_dp, 22.45_dp], [13, 3])

      c(1:3) = matmul(x, content) - [18.0_dp, 1.0_dp, 0.9_dp]
      c(4) = sum(x) - 1
   end subroutine c381

   !> The nutrients of 381 reach their levels with a probability of 95%.
   pure subroutine c382(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)
      real(dp), parameter :: variance(13, 3) = reshape([ &
         0.4844_dp, 0.3003_dp, 0.1444_dp, 0.0588_dp, 4.9863_dp, 0.0653_dp, 21.0222_dp, &
         0.0_dp, 0.0_dp, 0.0_dp, 0.297_dp, 9.2933_dp, 0.0_dp, &
         0.0001_dp, 0.0_dp, 0.0_dp, 0.0_dp, 0.0_dp, 0.004_dp, 0.1404_dp, &
         1.3631_dp, 0.5138_dp, 0.0289_dp, 0.0097_dp, 0.3893_dp, 0.0_dp, &
         0.001_dp, 0.0009_dp, 0.0001_dp, 0.0005_dp, 0.0_dp, 0.0021_dp, 0.0825_dp, &
         0.2073_dp, 0.0_dp, 0.0004_dp, 0.0005_dp, 0.0107_dp, 1.0206_dp], [13, 3])
      real(dp) :: squares(13)

      squares = x**2
      call c381(x, c)
      c(1:3) = c(1:3) - 1.645_dp*sqrt(matmul(squares, variance))
   end subroutine c382

   pure real(dp) function f383(x) result(f)
      real(dp), intent(in) :: x(:)
      real(dp), parameter :: a(14) = [ &
         12842.275_dp, 634.25_dp, 634.25_dp, 634.125_dp, 1268.0_dp, 633.875_dp, 633.75_dp, &
         1267.0_dp, 760.05_dp, 633.25_dp, 1266.25_dp, 632.875_dp, 394.46_dp, 940.838_dp]

      f = 1.0e-5_dp*sum(a/(x + 1.0e-16_dp))
   end function f383

   pure subroutine c383(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)
      real(dp), parameter :: a(14) = [ &
         5.47934_dp, 0.83234_dp, 0.94749_dp, 1.11082_dp, 2.64824_dp, 1.55868_dp, 1.73215_dp, &
         3.90896_dp, 2.74284_dp, 2.60541_dp, 5.96184_dp, 3.29522_dp, 1.83517_dp, 2.81372_dp]

      c(1) = dot_product(a, x) - 1
   end subroutine c383

end module hs_372_383
