!> Sample points that respect the bounds and keep_feasible, and the first model built from them.
module trdf_sampling
   use trdf_kinds, only: dp, is_finite
   use trdf_basis, only: orthogonal_basis
   use trdf_interpolation, only: interpolation_model
   use trdf_linalg, only: dot, norm
   use trdf_restoration, only: restored
   use trdf_run, only: run_state
   use trdf_interpolation_set, only: choose_simplex, from_points
   implicit none(type, external)
   private
   public :: place_sample, first_model

   integer, parameter :: max_rounds = 8 !! of replacing failed points: turned about, then nearer

contains

   !> A point where f may be evaluated, that lies far from the iterate along d, or else along -d.
   recursive subroutine place_sample(run, d, z)
      type(run_state), intent(inout), target :: run
      real(dp), intent(in), contiguous :: d(:)
      real(dp), intent(out), contiguous :: z(:) !! the iterate itself if there is no room
      real(dp) :: other(size(d))

      call place(run, d, z)
      if (dot(z - run%z, d) >= dot(d, d)/2) return
      call place(run, -d, other)
      if (-dot(other - run%z, d) > dot(z - run%z, d)) z = other
   end subroutine place_sample

   recursive subroutine place(run, d, z)
      type(run_state), intent(inout), target :: run
      real(dp), intent(in) :: d(:)
      real(dp), intent(out), contiguous :: z(:)
      integer :: attempt, outcome

      if (any(run%region%kept)) call run%solver%system%linearize(run%z)
      do attempt = 0, 5
         z = run%z + d/4**attempt
         call run%region%clip(z)
         if (.not. any(run%region%kept)) return
         call run%solver%restoration%restore(run%solver%system, z, 8, outcome, only_kept=.true.)
         if (outcome == restored .and. norm(z - run%z) <= 2*norm(d)) return
      end do
      z = run%z
   end subroutine place

   !> A model from the known points near the iterate, and one new point for each direction that
   !> they miss. The iterate moves to the best feasible one.
   recursive subroutine first_model(run, radius, model)
      type(run_state), intent(inout), target :: run
      real(dp), intent(in) :: radius
      type(interpolation_model), intent(inout) :: model
      type(orthogonal_basis) :: span
      real(dp), allocatable :: z(:, :), f(:)
      integer :: chosen(model%n), count, first, round, j

      call gather_known(run, z, f, count)
      do round = 0, max_rounds - 1
         call choose_simplex(z(:, :count) - spread(run%z, 2, count), radius, 1.0e-7_dp, &
                             merge(10*radius, huge(radius), round == 0), span, chosen)
         if (span%size == model%n .or. run%objective%finished()) exit
         first = count + 1
         call span_the_rest(run, (-1)**round*radius/8**(round/2), span, z, count)
         call run%objective%evaluate(z(:, first:count), f(first:count))
         if (all(is_finite(f(first:count)))) exit
         call drop_failed(z, f, count)
      end do
      count = count + 1
      z(:, count) = run%z
      f(count) = run%f
      call run%move_to_best(z(:, :count), f(:count))
      do j = 1, count
         z(:, j) = z(:, j) - run%z
      end do
      model%gradient = 0
      model%explicit = 0
      call from_points(model, run%z, run%f, z(:, :count), f(:count), radius)
   end subroutine first_model

   !> The known points with a value, with room after them for the new ones.
   subroutine gather_known(run, z, f, count)
      type(run_state), intent(in) :: run
      real(dp), allocatable, intent(out) :: z(:, :), f(:)
      integer, intent(out) :: count
      real(dp), allocatable :: known_z(:, :), known_f(:)

      call run%known_points(known_z, known_f)
      count = size(known_f)
      allocate (z(run%region%n, count + 2*run%region%n + 1), f(count + 2*run%region%n + 1))
      z(:, :count) = known_z
      f(:count) = known_f
      call drop_failed(z, f, count)
   end subroutine gather_known

   !> Append a point for each direction outside the span, along the axes where that is possible.
   recursive subroutine span_the_rest(run, length, span, z, count)
      type(run_state), intent(inout), target :: run
      real(dp), intent(in) :: length
      type(orthogonal_basis), intent(inout) :: span
      real(dp), intent(inout), contiguous :: z(:, :)
      integer, intent(inout) :: count
      real(dp) :: d(size(z, 1))
      logical :: accepted
      integer :: k

      do k = span%size + 1, size(d)
         d = 0
         d(minloc(sum(span%q(:, :span%size)**2, dim=2), 1)) = 1
         call span%project_out(d)
         d = d*(length/norm(d))
         call place_sample(run, d, z(:, count + 1))
         call span%append(z(:, count + 1) - run%z, 1.0e-9_dp*abs(length), accepted)
         if (accepted .and. count + 1 < size(z, 2)) count = count + 1
         if (.not. accepted) call span%append(d, 0.0_dp, accepted)
      end do
   end subroutine span_the_rest

   pure subroutine drop_failed(z, f, count)
      real(dp), intent(inout) :: z(:, :), f(:)
      integer, intent(inout) :: count
      integer :: j, kept

      kept = 0
      do j = 1, count
         if (.not. is_finite(f(j))) cycle
         kept = kept + 1
         z(:, kept) = z(:, j)
         f(kept) = f(j)
      end do
      count = kept
   end subroutine drop_failed

end module trdf_sampling
