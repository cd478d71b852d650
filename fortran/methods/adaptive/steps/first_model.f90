!> The model that steps begin with.
module trdf_first_model
   use trdf_kinds, only: dp, infinity, is_finite
   use trdf_basis, only: orthogonal_basis
   use trdf_models, only: interpolation_models
   use trdf_run, only: run_state
   use trdf_sampling, only: complete_sample, append_finite
   use trdf_simplex, only: choose_simplex
   implicit none(type, external)
   private
   public :: first_model

   !> Points that fail are turned about, and then both sides are tried this much nearer.
   integer, parameter :: max_rounds = 8
   real(dp), parameter :: nearer = 8
   real(dp), parameter :: known_reach = 10      !! in radii: a farther known point saves no sample
   real(dp), parameter :: least_pivot = 1.0e-9_dp

contains

   !> From the known points near the iterate, and one new point for each direction that they miss.
   !> The iterate moves to the best feasible one.
   recursive subroutine first_model(run, radius, models)
      type(run_state), intent(inout), target :: run
      real(dp), intent(in) :: radius
      type(interpolation_models), intent(inout) :: models
      type(orthogonal_basis) :: span
      real(dp), allocatable :: z(:, :), f(:), fresh(:, :)
      real(dp) :: values(run%n), lengths(run%n)
      integer :: chosen(run%n), round

      call run%known_points(z, f)
      do round = 0, max_rounds - 1
         call choose_simplex(z - spread(run%z, 2, size(f)), radius/known_reach**2, &
                             merge(known_reach*radius, infinity, round == 0), span, chosen)
         if (span%size == run%n .or. run%finished()) exit
         lengths = (-1)**round*radius/nearer**(round/2)
         call complete_sample(run, span, lengths, abs(lengths), least_pivot, .false., fresh)
         call run%objective%evaluate(fresh, values(:size(fresh, 2)))
         call append_finite(z, f, fresh, values(:size(fresh, 2)))
         if (all(is_finite(values(:size(fresh, 2))))) exit
      end do
      call append_finite(z, f, reshape(run%z, [run%n, 1]), [run%f])
      call run%move_to_best(z, f)
      call models%forget()
      call models%from_points([run%f], z - spread(run%z, 2, size(f)), spread(f, 1, 1), radius)
   end subroutine first_model

end module trdf_first_model
