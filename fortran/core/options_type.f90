!> What a caller may choose about a run.
module trdf_options_type
   use trdf_kinds, only: dp, int64, infinity
   implicit none(type, external)
   private
   public :: trdf_options, trdf_adaptive, trdf_thesis, trdf_convex, trdf_m1, trdf_m2
   public :: by_default, full_quadratic, point_count, round_size

   integer, parameter :: trdf_adaptive = 1, trdf_thesis = 2, trdf_convex = 3
   integer, parameter :: trdf_m1 = -1 !! 5 points for n = 2, and 2n + 3 above
   integer, parameter :: trdf_m2 = -2 !! (n + 1)(n + 2)/2 points
   integer, parameter :: by_default = 0
   !> Beyond so many points, or a whole stencil if that is more, a round has nothing left to learn.
   integer, parameter :: useful_round = 128

   type :: trdf_options
      integer :: method = trdf_adaptive
      integer :: maxfev = by_default          !! most evaluations of f; 0 for 500 n batch
      real(dp) :: rhobeg = 0.1_dp             !! first trust-region radius, in units of x_scale
      real(dp) :: rhoend = 1.0e-4_dp          !! accuracy sought in x, in units of x_scale
      real(dp) :: feasibility_tol = 1.0e-8_dp !! on the Euclidean norm of the violation
      real(dp) :: f_target = -infinity        !! stop at a feasible value this low
      integer :: npt = by_default             !! interpolation points: trdf_m1, trdf_m2 or a number
      real(dp) :: noise = 0                   !! standard deviation of the noise in f
      integer :: restarts = 0                 !! further searches from seeded random points
      integer :: seed = 0
      real(dp), allocatable :: x_scale(:)     !! typical size of each variable
      real(dp), allocatable :: known_x(:, :)  !! points already evaluated, one a column
      real(dp), allocatable :: known_f(:)     !! their values; NaN for a failed evaluation
      !> For a trdf_simulation: the outputs at known_x, in place of known_f, and the standard
      !> deviation of each output. Without that, `noise` holds for those ahead of the limited ones.
      real(dp), allocatable :: known_y(:, :), output_noise(:)
      integer :: batch = 1                    !! points to evaluate in each round
   end type trdf_options

contains

   !> The number of coefficients of a quadratic in n variables.
   pure integer function full_quadratic(n)
      integer, intent(in) :: n

      full_quadratic = int(min((n + 1_int64)*(n + 2)/2, int(huge(n), int64)))
   end function full_quadratic

   !> The size of the interpolation set that the option npt means for n free variables.
   pure integer function point_count(npt, n)
      integer, intent(in) :: npt, n

      select case (npt)
      case (by_default, trdf_m1)
         point_count = merge(2*n + 1, 2*n + 3, n <= 2)
      case (trdf_m2)
         point_count = full_quadratic(n)
      case default
         point_count = min(npt, full_quadratic(n))
      end select
   end function point_count

   !> The number of points with which the default method fills a round, for n variables.
   pure integer function round_size(batch, n)
      integer, intent(in) :: batch, n

      round_size = min(batch, max(useful_round, 2*n + 1))
   end function round_size

end module trdf_options_type
