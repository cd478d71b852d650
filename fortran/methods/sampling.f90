!> Where f may be evaluated for a model's sake: within the bounds and keep_feasible.
module trdf_sampling
   use trdf_kinds, only: dp, infinity
   use trdf_basis, only: orthogonal_basis
   use trdf_linalg, only: dot, norm
   use trdf_run, only: run_state
   implicit none(type, external)
   private
   public :: place_sample, complete_sample

   !> A sample that cannot be carried inside the kept rows is tried again, this much nearer.
   integer, parameter :: max_attempts = 6, max_jacobians = 8
   real(dp), parameter :: nearer = 4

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
      integer :: attempt
      logical :: found

      do attempt = 0, max_attempts - 1
         z = run%z + d/nearer**attempt
         call run%region%clip(z)
         if (.not. any(run%region%kept)) return
         call run%solver%restore(z, max_jacobians, found, kept_from=run%z)
         if (found .and. norm(z - run%z) <= 2*norm(d)) return
      end do
      z = run%z
   end subroutine place

   !> Points that complete the span of the steps from the iterate, each along the axis that lies
   !> farthest from it. There are fewer where the constraints leave no room.
   recursive subroutine complete_sample(run, span, lengths, units, least_pivot, projected, z)
      type(run_state), intent(inout), target :: run
      type(orthogonal_basis), intent(inout) :: span !! of the steps over `units`; it gains theirs
      real(dp), intent(in) :: lengths(:)            !! of the step along each axis, with its sign
      real(dp), intent(in) :: units(:), least_pivot
      logical, intent(in) :: projected              !! onto the caller's convex set
      real(dp), allocatable, intent(out) :: z(:, :)
      real(dp) :: covered(run%n), d(run%n)
      integer :: tried, axis, count
      logical :: accepted

      allocate (z(run%n, run%n - span%size))
      covered = sum(span%q(:, :span%size)**2, dim=2)
      count = 0
      do tried = 1, run%n
         if (span%size == run%n .or. span%watch%raised()) exit
         axis = minloc(covered, 1)
         covered(axis) = infinity
         d = 0
         d(axis) = lengths(axis)
         call place_sample(run, d, z(:, count + 1))
         if (projected) call run%region%project(z(:, count + 1))
         call span%append((z(:, count + 1) - run%z)/units, least_pivot, accepted)
         if (.not. accepted) cycle
         count = count + 1
         covered = covered + span%q(:, span%size)**2
      end do
      z = z(:, :count)
   end subroutine complete_sample

end module trdf_sampling
