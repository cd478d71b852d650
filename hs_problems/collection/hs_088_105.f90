!> Problems 88 to 105 of Hock and Schittkowski, Test Examples for Nonlinear Programming Codes.
module hs_088_105
   use hs_test_problem, only: dp, pi, formula_problem, define
   implicit none(type, external)
   private
   public :: look_up_088_105

   ! The seven stages of the flight of 99.
   real(dp), parameter :: thrust(7) = [50, 50, 75, 75, 75, 100, 100]
   real(dp), parameter :: duration(7) = [25, 25, 50, 50, 50, 90, 90]

contains

   !> Leaves problem%x0 unallocated for a number that this module does not hold.
   subroutine look_up_088_105(number, problem)
      integer, intent(in) :: number
      type(formula_problem), intent(out) :: problem

      select case (number)
      case (88)
         problem = define(f088, c088, x0=[0.5_dp, -0.5_dp], rows=[0, 1, 0, 0], &
            f_ref=1.36265680997_dp, lower=[real(dp) :: 0.1_dp, -10], upper=[10.0_dp])
      case (89)
         problem = define(f088, c088, x0=[0.5_dp, -0.5_dp, 0.5_dp], rows=[0, 1, 0, 0], &
            f_ref=1.36265680508_dp, lower=[real(dp) :: 0.1_dp, -10, -10], upper=[10.0_dp])
      case (90)
         problem = define(f088, c088, x0=[0.5_dp, -0.5_dp, 0.5_dp, -0.5_dp], rows=[0, 1, 0, 0], &
            f_ref=1.36265681317_dp, lower=[real(dp) :: 0.1_dp, -10, -10, -10], upper=[10.0_dp])
      case (91)
         problem = define(f088, c088, x0=[0.5_dp, -0.5_dp, 0.5_dp, -0.5_dp, 0.5_dp], &
            rows=[0, 1, 0, 0], f_ref=1.3626568091_dp, &
            lower=[real(dp) :: 0.1_dp, -10, -10, -10, -10], upper=[10.0_dp])
      case (92)
         problem = define(f088, c088, x0=[0.5_dp, -0.5_dp, 0.5_dp, -0.5_dp, 0.5_dp, -0.5_dp], &
            rows=[0, 1, 0, 0], f_ref=1.36265681213_dp, &
            lower=[real(dp) :: 0.1_dp, -10, -10, -10, -10, -10], upper=[10.0_dp])
      case (93)
         problem = define(f093, c093, &
            x0=[5.54_dp, 4.4_dp, 12.02_dp, 11.82_dp, 0.702_dp, 0.852_dp], rows=[0, 2, 0, 0], &
            f_ref=135.075961229_dp, lower=[0.0_dp])
      case (95)
         problem = define(f095, c095, x0=spread(0.0_dp, 1, 6), rows=[0, 4, 0, 0], &
            f_ref=0.0156195144282_dp, lower=[0.0_dp], &
            upper=[0.31_dp, 0.046_dp, 0.068_dp, 0.042_dp, 0.028_dp, 0.0134_dp])
      case (96)
         problem = define(f095, c096, x0=spread(0.0_dp, 1, 6), rows=[0, 4, 0, 0], &
            f_ref=0.0156195134384_dp, lower=[0.0_dp], &
            upper=[0.31_dp, 0.046_dp, 0.068_dp, 0.042_dp, 0.028_dp, 0.0134_dp])
      case (97)
         problem = define(f095, c097, x0=spread(0.0_dp, 1, 6), rows=[0, 4, 0, 0], &
            f_ref=3.13580912311_dp, lower=[0.0_dp], &
            upper=[0.31_dp, 0.046_dp, 0.068_dp, 0.042_dp, 0.028_dp, 0.0134_dp])
      case (98)
         problem = define(f095, c098, x0=spread(0.0_dp, 1, 6), rows=[0, 4, 0, 0], &
            f_ref=3.13580912299_dp, lower=[0.0_dp], &
            upper=[0.31_dp, 0.046_dp, 0.068_dp, 0.042_dp, 0.028_dp, 0.0134_dp])
      case (99)
         problem = define(f099, c099, x0=spread(0.5_dp, 1, 7), rows=[0, 0, 0, 2], &
            f_ref=-831079891.516_dp, lower=[0.0_dp], upper=[1.58_dp])
      case (100)
         problem = define(f100, c100, x0=[real(dp) :: 1, 2, 0, 4, 0, 1, 1], rows=[0, 4, 0, 0], &
            f_ref=680.630057275_dp)
      case (101)
         problem = define(f101, c101, x0=spread(6.0_dp, 1, 7), rows=[0, 6, 0, 0], &
            f_ref=1809.76476556_dp, &
            lower=[0.1_dp, 0.1_dp, 0.1_dp, 0.1_dp, 0.1_dp, 0.1_dp, 0.01_dp], upper=[10.0_dp])
      case (102)
         problem = define(f102, c102, x0=spread(6.0_dp, 1, 7), rows=[0, 6, 0, 0], &
            f_ref=911.880571336_dp, &
            lower=[0.1_dp, 0.1_dp, 0.1_dp, 0.1_dp, 0.1_dp, 0.1_dp, 0.01_dp], upper=[10.0_dp])
      case (103)
         problem = define(f103, c103, x0=spread(6.0_dp, 1, 7), rows=[0, 6, 0, 0], &
            f_ref=543.667958424_dp, &
            lower=[0.1_dp, 0.1_dp, 0.1_dp, 0.1_dp, 0.1_dp, 0.1_dp, 0.01_dp], upper=[10.0_dp])
      case (104)
         problem = define(f104, c104, x0=[real(dp) :: 6, 3, 0.4_dp, 0.2_dp, 6, 6, 1, 0.5_dp], &
            rows=[0, 6, 0, 0], f_ref=3.95116343955_dp, lower=[0.1_dp], upper=[10.0_dp])
      case (105)
         problem = define(f105, c105, &
            x0=[real(dp) :: 0.1_dp, 0.2_dp, 100, 125, 175, 11.2_dp, 13.2_dp, 15.8_dp], &
            rows=[1, 0, 0, 0], f_ref=1138.4162396_dp, &
            lower=[real(dp) :: 0.001_dp, 0.001_dp, 100, 130, 170, 5, 5, 5], &
            upper=[real(dp) :: 0.499_dp, 0.499_dp, 180, 210, 240, 25, 25, 25])
      case default
         return
      end select
   end subroutine look_up_088_105

   !> 88 to 92, time-optimal heating of a rod by a bang-bang control with phases of length x**2.
   pure real(dp) function f088(x) result(f)
      real(dp), intent(in) :: x(:)

      f = sum(x**2)
   end function f088

   !> The squared error of the final temperature, in 30 eigenfunctions, is at most 1e-4.
   pure subroutine c088(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)
      ! The positive roots of mu*tan(mu) = 1.
      real(dp), parameter :: mu(30) = [ &
         0.8603335890193797_dp, 3.425618459481728_dp, 6.437298179171947_dp, &
         9.529334405361963_dp, 12.645287223856643_dp, 15.771284874815882_dp, &
         18.902409956860023_dp, 22.036496727938566_dp, 25.172446326646664_dp, &
         28.30964285445201_dp, 31.447714637546234_dp, 34.58642421528892_dp, &
         37.7256128277765_dp, 40.86517033048807_dp, 44.00501792083084_dp, &
         47.145097736761024_dp, 50.285366337773645_dp, 53.42579047739467_dp, &
         56.566344279821514_dp, 59.70700730533545_dp, 62.84776319445445_dp, &
         65.98859869849039_dp, 69.12950297389526_dp, 72.27046706030896_dp, &
         75.41148348884815_dp, 78.55254598424293_dp, 81.6936492356017_dp, &
         84.83478871804228_dp, 87.9759605524932_dp, 91.11716139446474_dp]
      real(dp), parameter :: amplitude(30) = 2*sin(mu)/(mu + sin(mu)*cos(mu))
      real(dp), parameter :: quadratic(30) = amplitude*sin(mu)/mu
      real(dp), parameter :: linear(30) = 2*amplitude*(sin(mu)/mu - cos(mu))/mu**2
      real(dp) :: response(30), time_left, jump
      integer :: i, j

      ! Going back from the end, each switch of the control adds a decaying step to every mode.
      response = (-1)**size(x)
      time_left = 0
      do i = size(x), 1, -1
         time_left = time_left + x(i)**2
         jump = merge(1, 2, i == 1)*(-1)**(i - 1)
         do j = 1, size(mu)
            if (mu(j)**2*time_left >= 100) exit
            response(j) = response(j) + jump*exp(-mu(j)**2*time_left)
         end do
      end do
      c(1) = 1e-4_dp - sum(response*(quadratic*response + linear)) - 2.0_dp/15
   end subroutine c088

   !> The two volumes that the cost and the losses of the transformer of 93 are proportional to.
   pure function transformer_volumes(x) result(volume)
      real(dp), intent(in) :: x(:)
      real(dp) :: volume(2)

      volume = [x(1)*x(4)*sum(x(:3)), x(2)*x(3)*(x(1) + 1.57_dp*x(2) + x(4))]
   end function transformer_volumes

   !> The design of a transformer.
   pure real(dp) function f093(x) result(f)
      real(dp), intent(in) :: x(:)

      f = sum(transformer_volumes(x)*([0.0204_dp, 0.0187_dp] + [0.0607_dp, 0.0437_dp]*x(5:6)**2))
   end function f093

   pure subroutine c093(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = 1e-3_dp*product(x) - 2.07_dp
      c(2) = 1 - sum(transformer_volumes(x)*[6.2e-4_dp, 5.8e-4_dp]*x(5:6)**2)
   end subroutine c093

   !> The objective of 95 to 98, which differ in the right-hand sides of their rows.
   pure real(dp) function f095(x) result(f)
      real(dp), intent(in) :: x(:)

      f = dot_product([4.3_dp, 31.8_dp, 63.3_dp, 15.8_dp, 68.5_dp, 4.7_dp], x)
   end function f095

   pure function bilinear_rows(x) result(c)
      real(dp), intent(in) :: x(:)
      real(dp) :: c(4)

      c(1) = dot_product([17.1_dp, 38.2_dp, 204.2_dp, 212.3_dp, 623.4_dp, 1495.5_dp], x) &
         - x(3)*(169*x(1) + 3580*x(5)) - 3810*x(4)*x(5) - x(6)*(18500*x(4) + 24300*x(5))
      c(2) = dot_product([17.9_dp, 36.8_dp, 113.9_dp, 169.7_dp, 337.8_dp, 1385.2_dp], x) &
         - 139*x(1)*x(3) - 2450*x(4)*x(5) - x(6)*(16600*x(4) + 17200*x(5))
      c(3) = 26000*x(4)*x(5) - 273*x(2) - 70*x(4) - 819*x(5)
      c(4) = 159.9_dp*x(1) - 311*x(2) + 587*x(4) + 391*x(5) + x(6)*(2198 - 14000*x(1))
   end function bilinear_rows

   pure subroutine c095(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c = bilinear_rows(x) - [4.97_dp, -1.88_dp, -29.08_dp, -78.02_dp]
   end subroutine c095

   pure subroutine c096(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c = bilinear_rows(x) - [4.97_dp, -1.88_dp, -69.08_dp, -118.02_dp]
   end subroutine c096

   pure subroutine c097(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c = bilinear_rows(x) - [32.97_dp, 25.12_dp, -29.08_dp, -78.02_dp]
   end subroutine c097

   pure subroutine c098(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c = bilinear_rows(x) - [32.97_dp, 25.12_dp, -124.08_dp, -173.02_dp]
   end subroutine c098

   !> Steer a rocket to the greatest horizontal speed at a given height and rate of climb.
   pure real(dp) function f099(x) result(f)
      real(dp), intent(in) :: x(:)

      f = -sum(duration*thrust*cos(x))**2
   end function f099

   pure subroutine c099(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)
      real(dp), parameter :: gravity = 32, time_after(7) = [355, 330, 280, 230, 180, 90, 0]
      real(dp) :: climb_gained(7)

      climb_gained = duration*(thrust*sin(x) - gravity)
      c(1) = dot_product(climb_gained, time_after + duration/2) - 100000
      c(2) = sum(climb_gained) - 1000
   end subroutine c099

   !> Wong's first problem.
   pure real(dp) function f100(x) result(f)
      real(dp), intent(in) :: x(:)

      f = (x(1) - 10)**2 + 5*(x(2) - 12)**2 + x(3)**4 + 3*(x(4) - 11)**2 + 10*x(5)**6 &
         + 7*x(6)**2 + x(7)**4 - 4*x(6)*x(7) - 10*x(6) - 8*x(7)
   end function f100

   pure subroutine c100(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = 127 - 2*x(1)**2 - 3*x(2)**4 - x(3) - 4*x(4)**2 - 5*x(5)
      c(2) = 282 - 7*x(1) - 3*x(2) - 10*x(3)**2 - x(4) + x(5)
      c(3) = 196 - 23*x(1) - x(2)**2 - 6*x(6)**2 + 8*x(7)
      c(4) = 3*x(1)*x(2) - 4*x(1)**2 - x(2)**2 - 2*x(3)**2 - 5*x(6) + 11*x(7)
   end subroutine c100

   !> 101 to 103: a geometric program, whose versions differ in one power of x(7).
   pure real(dp) function posynomial(x, version) result(f)
      real(dp), intent(in) :: x(:)
      integer, intent(in) :: version
      real(dp), parameter :: power(101:103) = [-0.25_dp, 0.125_dp, 0.5_dp]
      real(dp), parameter :: offset(101:103) = [2800, 1910, 1540]

      if (any(x < 0)) then
         ! A quadratic stands in where the powers are undefined.
         f = sum((x - 5)**2) + offset(version)
      else
         f = 10*x(1)*x(4)**2*x(7)**power(version)/(x(2)*x(6)**3) &
            + 15*x(3)*x(4)/(x(1)*x(2)**2*x(5)*sqrt(x(7))) &
            + 20*x(2)*x(6)/(x(1)**2*x(4)*x(5)**2) &
            + 25*(x(1)*x(2))**2*sqrt(x(5))*x(7)/(x(3)*x(6)**2)
      end if
   end function posynomial

   !> The rows of 101 to 103. All are zero if a variable is below 1e-8, far outside the bounds.
   pure function posynomial_rows(x, version) result(c)
      real(dp), intent(in) :: x(:)
      integer, intent(in) :: version
      real(dp) :: c(6), root(7), cube_root(4:7), fourth_root7, cost

      c = 0
      if (any(x < 1e-8_dp)) return
      root = sqrt(x)
      cube_root = x(4:7)**(1.0_dp/3)
      fourth_root7 = sqrt(root(7))
      cost = posynomial(x, version)
      c(1) = 1 - 0.5_dp*root(1)*x(7)/(x(3)*x(6)**2) &
         - 0.7_dp*x(1)**3*x(2)*x(6)*root(7)/x(3)**2 &
         - 0.2_dp*x(3)*cube_root(6)**2*fourth_root7/(x(2)*root(4))
      c(2) = 1 - 1.3_dp*x(2)*x(6)/(root(1)*x(3)*x(5)) &
         - 0.8_dp*x(3)*x(6)**2/(x(4)*x(5)) &
         - 3.1_dp*root(2)*cube_root(6)/(x(1)*x(4)**2*x(5))
      c(3) = 1 - 2*x(1)*x(5)*cube_root(7)/(root(3)**3*x(6)) &
         - 0.1_dp*x(2)*x(5)/(root(3)*root(7)*x(6)) &
         - x(2)*root(3)*x(5)/x(1) &
         - 0.65_dp*x(3)*x(5)*x(7)/(x(2)**2*x(6))
      c(4) = 1 - 0.2_dp*x(2)*root(5)*cube_root(7)/(x(1)**2*x(4)) &
         - 0.3_dp*root(1)*x(2)**2*x(3)*cube_root(4)*fourth_root7/cube_root(5)**2 &
         - 0.4_dp*x(3)*x(5)*fourth_root7**3/(x(1)**3*x(2)**2) &
         - 0.5_dp*x(4)*root(7)/x(3)**2
      c(5:6) = [cost - 100, 3000 - cost]
   end function posynomial_rows

   pure real(dp) function f101(x) result(f)
      real(dp), intent(in) :: x(:)

      f = posynomial(x, 101)
   end function f101

   pure subroutine c101(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c = posynomial_rows(x, 101)
   end subroutine c101

   pure real(dp) function f102(x) result(f)
      real(dp), intent(in) :: x(:)

      f = posynomial(x, 102)
   end function f102

   pure subroutine c102(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c = posynomial_rows(x, 102)
   end subroutine c102

   pure real(dp) function f103(x) result(f)
      real(dp), intent(in) :: x(:)

      f = posynomial(x, 103)
   end function f103

   pure subroutine c103(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c = posynomial_rows(x, 103)
   end subroutine c103

   !> The design of a chemical reactor.
   pure real(dp) function f104(x) result(f)
      real(dp), intent(in) :: x(:)

      f = 0.4_dp*sum(x(1:2)**0.67_dp/x(7:8)**0.67_dp) + 10 - x(1) - x(2)
   end function f104

   pure subroutine c104(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)
      real(dp), parameter :: a = 0.0588_dp
      real(dp) :: cost

      cost = f104(x)
      c(1:2) = 1 - a*x(5:6)*x(7:8) - 0.1_dp*[x(1), x(1) + x(2)]
      c(3:4) = 1 - (4*x(3:4) + 2*x(3:4)**(-0.71_dp))/x(5:6) - a*abs(x(3:4))**(-1.3_dp)*x(7:8)
      c(5:6) = [cost - 1, 4.2_dp - cost]
   end subroutine c104

   !> The maximum-likelihood fit of a mixture of three normal densities to 235 observations.
   pure real(dp) function f105(x) result(f)
      real(dp), intent(in) :: x(:)
      real(dp), parameter :: observed(30) = [ &
         95, 105, 110, 115, 120, 125, 130, 135, 140, 145, 150, 155, 160, 165, 170, &
         175, 180, 185, 190, 195, 200, 205, 210, 215, 220, 230, 235, 240, 245, 260]
      real(dp), parameter :: frequency(30) = [ &
         1, 1, 4, 4, 15, 15, 15, 13, 21, 12, 17, 4, 20, 8, 17, &
         8, 6, 6, 7, 4, 3, 3, 8, 1, 6, 5, 1, 7, 1, 2]
      real(dp) :: height(3), density(30)
      integer :: i

      associate (mean => x(3:5), deviation => x(6:8))
         height = [x(1), x(2), 1 - x(1) - x(2)]/(sqrt(2*pi)*deviation)
         do i = 1, size(observed)
            density(i) = sum(height*exp(-((observed(i) - mean)/deviation)**2/2))
         end do
      end associate
      if (any(density <= 0)) then
         ! The stand-in for an undefined logarithm depends on the last variable alone.
         f = (x(8) - 5)**2 + 2090
      else
         f = -dot_product(frequency, log(density))
      end if
   end function f105

   pure subroutine c105(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = 1 - x(1) - x(2)
   end subroutine c105

end module hs_088_105
