!> Tables and formulas that problems in different ranges of the collection share.
module hs_families
   use hs_test_problem, only: dp
   implicit none(type, external)
   private
   public :: box_forms, chlorine_fit, chlorine_row
   public :: colville_a, colville_b, colville_c, colville_d, colville_e
   public :: free_energy, element_balance, log_mixture_energy, log_element_balance
   public :: ellipsoid_objective, ellipsoid_rows, weighted_quartic, unit_sphere

   !> Chemical equilibrium: the free-energy constants of ten compounds.
   real(dp), parameter :: free_energy(10) = [ &
      -6.089_dp, -17.164_dp, -34.054_dp, -5.914_dp, -24.721_dp, &
      -14.986_dp, -24.1_dp, -10.708_dp, -26.662_dp, -22.179_dp]

   ! Problem 86, whose dual is 117: minimize e'x + x'Cx + d'x**3 subject to Ax >= b.
   real(dp), parameter :: colville_a(10, 5) = reshape([real(dp) :: &
      -16, 2, 0, 1, 0, &
      0, -2, 0, 0.4_dp, 2, &
      -3.5_dp, 0, 2, 0, 0, &
      0, -2, 0, -4, -1, &
      0, -9, -2, 1, -2.8_dp, &
      2, 0, -4, 0, 0, &
      -1, -1, -1, -1, -1, &
      -1, -2, -3, -2, -1, &
      1, 2, 3, 4, 5, &
      1, 1, 1, 1, 1], [10, 5], order=[2, 1])
   real(dp), parameter :: colville_b(10) = [real(dp) :: &
      -40, -2, -0.25_dp, -4, -4, -1, -40, -60, 5, 1]
   real(dp), parameter :: colville_c(5, 5) = reshape([ &
      30, -20, -10, 32, -10, &
      -20, 39, -6, -31, 32, &
      -10, -6, 10, -6, -10, &
      32, -31, -6, 39, -20, &
      -10, 32, -10, -20, 30], [5, 5])
   real(dp), parameter :: colville_d(5) = [4, 8, 10, 6, 2]
   real(dp), parameter :: colville_e(5) = [-15, -27, -36, -18, -12]

contains

   !> The four linear forms of Box's problem (84, 359 to 361): the profit, then three loads.
   pure function box_forms(y) result(forms)
      real(dp), intent(in) :: y(5)
      real(dp) :: forms(4)
      real(dp), parameter :: a(4, 5) = reshape([ &
         -8720288.849_dp, 150512.5253_dp, -156.6950325_dp, 476470.3222_dp, 729482.8271_dp, &
         -145421.402_dp, 2931.1506_dp, -40.427932_dp, 5106.192_dp, 15711.36_dp, &
         -155011.1084_dp, 4360.53352_dp, 12.9492344_dp, 10236.884_dp, 13176.786_dp, &
         -326669.5104_dp, 7390.68412_dp, -27.8986976_dp, 16643.076_dp, 30988.146_dp], &
         [4, 5], order=[2, 1])

      forms = matmul(a, y)
      forms(1) = forms(1) - 24345
   end function box_forms

   !> Chemical equilibrium: the balance of the three elements, given the amount of each compound.
   pure subroutine element_balance(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = x(1) + 2*x(2) + 2*x(3) + x(6) + x(10) - 2
      c(2) = x(4) + 2*x(5) + x(6) + x(7) - 1
      c(3) = x(3) + x(7) + x(8) + 2*x(9) + x(10) - 1
   end subroutine element_balance

   !> Chemical equilibrium in the logarithms of the amounts, for 111 and 378.
   pure real(dp) function log_mixture_energy(x) result(f)
      real(dp), intent(in) :: x(:)
      real(dp) :: amount(10)

      amount = exp(x)
      f = sum(amount*(free_energy + x - log(sum(amount))))
   end function log_mixture_energy

   pure subroutine log_element_balance(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)
      real(dp) :: amount(10)

      amount = exp(x)
      call element_balance(amount, c)
   end subroutine log_element_balance

   !> A least-squares fit of the chlorine left in a product against its age, for 57 and 327.
   pure real(dp) function chlorine_fit(x) result(f)
      real(dp), intent(in) :: x(:)
      integer, parameter :: age(44) = [ &
         8, 8, 10, 10, 10, 10, 12, 12, 12, 12, 14, 14, 14, 16, 16, 16, 18, 18, 20, 20, 20, 22, &
         22, 22, 24, 24, 24, 26, 26, 26, 28, 28, 30, 30, 30, 32, 32, 34, 36, 36, 38, 38, 40, 42]
      real(dp), parameter :: chlorine(44) = [ &
         49, 49, 48, 47, 48, 47, 46, 46, 45, 43, 45, 43, 43, 44, 43, 43, 46, 45, 42, 42, 43, 41, &
         41, 40, 42, 40, 40, 41, 40, 41, 41, 40, 40, 40, 38, 41, 40, 40, 41, 38, 40, 40, 39, 39] &
         /100.0_dp

      f = sum((chlorine - x(1) - (0.49_dp - x(1))*exp(-x(2)*(age - 8)))**2)
   end function chlorine_fit

   pure subroutine chlorine_row(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = (0.49_dp - x(1))*x(2) - 0.09_dp
   end subroutine chlorine_row

   !> The linear objective that goes with `ellipsoid_rows`.
   pure real(dp) function ellipsoid_objective(x) result(f)
      real(dp), intent(in) :: x(:)
      real(dp), parameter :: gain(15) = [real(dp) :: &
         486, 640, 758, 776, 477, 707, 175, 619, 627, 614, 475, 377, 524, 468, 529]

      f = -dot_product(gain, x)
   end function ellipsoid_objective

   !> Ten ellipsoids in 15 variables, centred at the origin, for 284, 285 and 384 to 389.
   pure subroutine ellipsoid_rows(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)
      real(dp), parameter :: a(10, 15) = reshape([real(dp) :: &
         100, 100,  10,   5,  10,   0,   0,  25,   0,  10,  55,   5,  45,  20,   0, &
          90, 100,  10,  35,  20,   5,   0,  35,  55,  25,  20,   0,  40,  25,  10, &
          70,  50,   0,  55,  25, 100,  40,  50,   0,  30,  60,  10,  30,   0,  40, &
          50,   0,   0,  65,  35, 100,  35,  60,   0,  15,   0,  75,  35,  30,  65, &
          50,  10,  70,  60,  45,  45,   0,  35,  65,   5,  75, 100,  75,  10,   0, &
          40,   0,  50,  95,  50,  35,  10,  60,   0,  45,  15,  20,   0,   5,   5, &
          30,  60,  30,  90,   0,  30,   5,  25,   0,  70,  20,  25,  70,  15,  15, &
          20,  30,  40,  25,  40,  25,  15,  10,  80,  20,  30,  30,   5,  65,  20, &
          10,  70,  10,  35,  25,  65,   0,  30,   0,   0,  25,   0,  15,  50,  55, &
           5,  10, 100,   5,  20,   5,  10,  35,  95,  70,  20,  10,  35,  10,  30], &
         [10, 15], order=[2, 1])
      real(dp), parameter :: b(10) = [real(dp) :: 385, 470, 560, 565, 645, 430, 485, 455, 390, 460]
      real(dp) :: squares(15)

      squares = x**2
      c = b - matmul(a, squares)
   end subroutine ellipsoid_rows

   !> The objective of problems 394 and 395, in any dimension.
   pure real(dp) function weighted_quartic(x) result(f)
      real(dp), intent(in) :: x(:)
      integer :: i

      f = 0
      do i = 1, size(x)
         f = f + i*(x(i)**2 + x(i)**4)
      end do
   end function weighted_quartic

   pure subroutine unit_sphere(x, c)
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      c(1) = sum(x**2) - 1
   end subroutine unit_sphere

end module hs_families
