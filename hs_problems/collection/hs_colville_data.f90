!> The data of problem 86 and of its dual, 117: minimize e'x + x'Cx + d'x**3 subject to Ax >= b.
module hs_colville_data
   use hs_test_problem, only: dp
   implicit none(type, external)
   private
   public :: colville_a, colville_b, colville_c, colville_d, colville_e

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

end module hs_colville_data
