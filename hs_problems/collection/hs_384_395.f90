!> Problems 384 to 395 of Schittkowski (1987).
module hs_384_395
   use hs_test_problem, only: dp, infinity, formula_problem, define
   use hs_families, only: ellipsoid_objective, ellipsoid_rows, weighted_quartic, unit_sphere
   implicit none(type, external)
   private
   public :: look_up_384_395

contains

   subroutine look_up_384_395(number, problem)
      integer, intent(in) :: number
      type(formula_problem), intent(out) :: problem
      real(dp), parameter :: origin(15) = 0

      select case (number)
      case (384)
         problem = define(ellipsoid_objective, c384, origin, [0, 10, 0, 0], -8310.259_dp)
      case (385)
         problem = define(ellipsoid_objective, c385, origin, [0, 10, 0, 0], -8315.2859_dp)
      case (386)
         problem = define(ellipsoid_objective, c386, origin, [0, 11, 0, 0], -8164.3688_dp)
      case (387)
         problem = define(ellipsoid_objective, c387, origin, [0, 11, 0, 0], -8250.1417_dp)
      case (388)
         problem = define(ellipsoid_objective, c388, origin, [4, 11, 0, 0], -5821.0842_dp)
      case (389)
         problem = define(ellipsoid_objective, c389, origin, [4, 11, 0, 0], -5809.7197_dp)
      case (392)
         problem = define(f392, c392, [real(dp) :: &
            80, 100, 400, 100, 200, 200, 100, 250, 400, 50, 200, 500, 50, 200, 500, &
            100, 120, 410, 120, 250, 250, 150, 300, 410, 600, 250, 510, 100, 250, 510], &
            [45, 0, 0, 0], -1696100.0_dp, f_best_known=-1698878.0_dp, lower=[0.0_dp])
      case (393)
         problem = define(f393, c393, &
                          [spread(1.0_dp, 1, 24), spread(1.3_dp, 1, 6), spread(1.0_dp, 1, 18)], &
                          [0, 1, 2, 0], 0.86337998_dp, lower=[0.002_dp], &
                          upper=[spread(2.0_dp, 1, 24), spread(infinity, 1, 24)])
      case (394)
         problem = define(weighted_quartic, unit_sphere, spread(2.0_dp, 1, 20), [0, 0, 0, 1], &
                          1.9166667_dp)
      case (395)
         problem = define(weighted_quartic, unit_sphere, spread(2.0_dp, 1, 50), [0, 0, 0, 1], &
                          1.9166668_dp)
      case default
      end select
   end subroutine look_up_384_395

   !> The ten ellipsoids, with the tenth reshaped.
   pure subroutine c384(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      call ellipsoid_rows(x, c)
      c(10) = c(10) + 400*(1 - x(3)**2)
   end subroutine c384

   !> The ten ellipsoids, with the ninth reshaped.
   pure subroutine c385(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      call ellipsoid_rows(x, c)
      c(9) = c(9) + 500*(1 - x(9)**2)
   end subroutine c385

   !> Problems 386 to 389 lie in the ten ellipsoids and outside one that is centred at (2, ..., 2).
   pure subroutine hollow_rows(x, level, c)
      real(dp), intent(in) :: x(:), level
      real(dp), intent(out) :: c(:)
      integer :: j
      real(dp), parameter :: weight(15) = [(0.5_dp*j, j=1, 15)]

      call ellipsoid_rows(x, c(1:10))
      c(11) = sum(weight*(x - 2)**2) - level
   end subroutine hollow_rows

   !> The four linear rows of problems 388 and 389.
   pure function half_spaces(x) result(c)
      real(dp), intent(in) :: x(:)
      real(dp) :: c(4)
      real(dp), parameter :: a(4, 15) = reshape([real(dp) :: &
          1,  2,  3,  4,  5,  6,  7,  8,  9, 10, 15, 16, 17, 18, 19, &
         45, 25, 35, 85, 40, 73, 17, 52, 86, 14, 30, 50, 40, 70, 60, &
         53, 74, 26, 17, 25, 25, 26, 24, 85, 35, 14, 23, 37, 56, 10, &
         12, 43, 51, 39, 58, 42, 60, 20, 40, 80, 75, 85, 95, 23, 67], [4, 15], order=[2, 1])

      c = [70, 361, 265, 395] - matmul(a, x)
   end function half_spaces

   pure subroutine c386(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      call hollow_rows(x, 70.0_dp, c)
   end subroutine c386

   pure subroutine c387(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      call hollow_rows(x, 61.0_dp, c)
   end subroutine c387

   pure subroutine c388(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1:4) = half_spaces(x)
      call hollow_rows(x, 193.121_dp, c(5:15))
   end subroutine c388

   pure subroutine c389(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1:4) = half_spaces(x)
      call hollow_rows(x, 200.0_dp, c(5:15))
   end subroutine c389

   !> A production plan. x(1:15) is sold and x(16:30) is made: three products in five periods.
   pure real(dp) function f392(x) result(f)
      real(dp), intent(in) :: x(:)
      integer :: period
      real(dp), parameter :: price(15) = [real(dp) :: &
         1000, 520, 910, 1000, 520, 910, 1000, 520, 1000, 1100, 600, 1000, 1100, 600, 1000]
      real(dp), parameter :: price_slope(15) = [([0.3_dp, 0.1_dp, 0.2_dp], period=1, 5)]
      real(dp), parameter :: selling_cost(15) = [real(dp) :: &
         120, 65, 105, 150, 65, 105, 150, 80, 120, 170, 80, 120, 170, 80, 120]
      real(dp), parameter :: making_cost(15) = [real(dp) :: &
         310, 150, 280, 310, 150, 280, 310, 150, 280, 350, 180, 300, 350, 180, 300]
      real(dp), parameter :: mismatch_cost(15) = 0.001_dp*[ &
         25, 15, 20, 250, 150, 200, 310, 160, 210, 310, 210, 210, 310, 210, 210]
      real(dp), parameter :: storage_cost(15) = [real(dp) :: &
         80, 45, 75, 80, 45, 75, 100, 45, 90, 100, 50, 90, 100, 50, 90]

      associate (sold => x(1:15), made => x(16:30))
         f = sum(making_cost*made + mismatch_cost*(made - sold)**2 + storage_cost*stock(x) &
                 - (price - price_slope*sold - selling_cost)*sold)
      end associate
   end function f392

   !> What is left of each product at the end of each period.
   pure function stock(x)
      real(dp), intent(in) :: x(:)
      real(dp) :: stock(15)
      integer :: i

      stock = x(16:30) - x(1:15)
      do i = 4, 15
         stock(i) = stock(i) + stock(i - 3)
      end do
   end function stock

   pure subroutine c392(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)
      real(dp), parameter :: demand(15) = [real(dp) :: &
         100, 280, 520, 180, 400, 400, 220, 450, 500, 150, 450, 630, 100, 400, 600]
      real(dp), parameter :: capacity(3) = [real(dp) :: 170, 170, 180]
      real(dp), parameter :: hours(3, 3) = reshape([ &
         0.6_dp, 0.4_dp, 0.1_dp, &
         0.3_dp, 0.1_dp, 0.12_dp, &
         0.36_dp, 0.08_dp, 0.06_dp], [3, 3], order=[2, 1])
      integer :: i

      c(1:15) = demand - x(1:15)
      do i = 16, 28, 3
         c(i:i + 2) = capacity - matmul(hours, x(i:i + 2))
      end do
      c(31:45) = stock(x)
   end subroutine c392

   pure real(dp) function f393(x) result(f)
      real(dp), intent(in) :: x(:)
      real(dp) :: excess(18), ramp(18)

      excess = x(25:42) - 1
      ramp = (0.1_dp + 2*excess*(excess + sqrt(0.1_dp + excess**2)))/4
      f = sum((1 - x(1:12))**2)/100 + sum(ramp(:12)) + 2*sum(ramp(13:)) + sum(x(43:48))/10
   end function f393

   !> A flow passes through four layers of 6, 6, 3 and 3 units, and at most 1.5 of it is left.
   pure subroutine c393(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)
      real(dp), parameter :: efficiency(18) = 0.1_dp*[ &
         9, 8, 11, 10, 7, 11, 10, 10, 11, 9, 8, 12, 9, 12, 12, 10, 10, 9]
      real(dp) :: strength(18), boost(6), flow(6)

      boost = 2*x(43:48)/(1 + x(43:48))
      strength = efficiency*x(25:42)**2
      flow = passing(x(1:6), strength(1:6)*boost*x(13:18))
      flow = passing(flow + x(7:12), strength(7:12)*boost*x(19:24))
      flow(1:3) = passing(flow(1:5:2) + flow(2:6:2), strength(13:15))
      c(1) = 1.5_dp - sum(passing(flow(1:3), strength(16:18)))
      c(2) = 12 - sum(x(1:12))
      c(3) = 12 - sum(x(13:24))
   end subroutine c393

   elemental real(dp) function passing(inflow, strength)
      real(dp), intent(in) :: inflow, strength

      passing = inflow**2/(inflow + strength)
   end function passing

end module hs_384_395
