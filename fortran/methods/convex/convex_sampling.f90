!> Where the convex method evaluates f for its model's sake: never outside the bounds, and outside
!> a set given by its projection only while f has values there.
module trdf_convex_sampling
   use trdf_kinds, only: dp, infinity, is_finite
   use trdf_basis, only: orthogonal_basis
   use trdf_convex_model, only: convex_model
   use trdf_run, only: run_state
   use trdf_stencil, only: stencil_pair
   implicit none(type, external)
   private
   public :: sampler, sample_stencil

   type :: sampler
      type(orthogonal_basis) :: basis     !! of the members' leverages
      integer, allocatable :: members(:)  !! the model's columns that span the ball
      logical :: stays_inside = .false.   !! f has failed, so projected points are tried first
   contains
      procedure :: cover
      procedure :: spans
   end type sampler

contains

   !> Evaluate the stencil (4.5)-(4.6) about the iterate, as one batch. Along an axis that a bound
   !> cuts short, both points go to the side with more room.
   recursive subroutine sample_stencil(run, delta, points, z, f)
      type(run_state), intent(inout) :: run
      real(dp), intent(in) :: delta
      integer, intent(in) :: points !! with the iterate, which is not returned
      real(dp), allocatable, intent(out) :: z(:, :), f(:)
      real(dp) :: above, below, spacing
      integer :: n, j, u, v

      n = run%region%n
      allocate (z(n, points - 1), f(points - 1))
      z(:, :) = spread(run%z, 2, points - 1)
      do j = 1, n
         above = run%region%upper(j) - run%z(j)
         below = run%z(j) - run%region%lower(j)
         spacing = min(delta, max(above, below)/2)
         if (min(above, below) >= spacing/2) then
            z(j, [j, n + j]) = run%z(j) + [spacing, -spacing]
         else
            z(j, [j, n + j]) = run%z(j) + sign(spacing, above - below)*[1, 2]
         end if
         call run%region%clip(z(:, j))
         call run%region%clip(z(:, n + j))
      end do
      do j = 2*n + 2, points
         call stencil_pair(n, j, u, v)
         z([u, v], j - 1) = [z(u, u), z(v, v)]
      end do
      call run%objective%evaluate(z, f)
   end subroutine sample_stencil

   !> Find n points that span the ball, and evaluate f only in the directions that have none. Where
   !> f fails, try the other side, and the projections of both.
   recursive subroutine cover(self, run, model, delta, threshold, added)
      class(sampler), intent(inout) :: self
      type(run_state), intent(inout) :: run
      type(convex_model), intent(inout) :: model
      real(dp), intent(in) :: delta
      real(dp), intent(in) :: threshold !! on the pivots of the leverages
      logical, intent(out) :: added     !! the model has new points
      real(dp), allocatable :: z(:, :)
      real(dp) :: f(run%region%n)
      integer :: round, count, j, k, place
      logical :: inside_first, accepted

      call model%spanning_points(delta, threshold, self%basis, self%members)
      added = .false.
      inside_first = self%stays_inside
      do round = 1, merge(4, 2, run%region%problem%has_projection)
         if (self%spans() .or. run%objective%finished()) return
         call propose(self%basis, run, model, delta, threshold, modulo(round, 2) == 1, &
                      inside_first .eqv. round <= 2, z, count)
         call run%objective%evaluate(z(:, :count), f(:count))
         do j = 1, count
            if (.not. is_finite(f(j))) then
               self%stays_inside = run%region%problem%has_projection
               cycle
            end if
            k = self%basis%size
            call model%add(z(:, j), f(j), delta, self%members(:k), place)
            call self%basis%append(model%leverage(z(:, j), delta), threshold, accepted)
            if (accepted) self%members(k + 1) = place
            added = .true.
         end do
      end do
   end subroutine cover

   pure logical function spans(self)
      class(sampler), intent(in) :: self

      spans = self%basis%size == size(self%members)
   end function spans

   !> Points that would complete the basis, along the axes that lie farthest from it.
   recursive subroutine propose(basis, run, model, delta, threshold, downhill, projected, z, count)
      type(orthogonal_basis), intent(inout) :: basis !! returned as it came
      type(run_state), intent(inout) :: run
      type(convex_model), intent(in) :: model
      real(dp), intent(in) :: delta, threshold
      logical, intent(in) :: downhill, projected
      real(dp), allocatable, intent(out) :: z(:, :)
      integer, intent(out) :: count
      real(dp) :: covered(run%region%n), y(run%region%n), room(-1:1)
      integer :: tried, axis, side
      logical :: accepted

      allocate (z(size(y), size(y) - basis%size))
      covered = sum(basis%q(:, :basis%size)**2, 2)
      count = 0
      do tried = 1, size(y)
         if (count == size(z, 2)) exit
         axis = minloc(covered, 1)
         covered(axis) = infinity
         room = min(delta, [run%z(axis) - run%region%lower(axis), 0.0_dp, &
                            run%region%upper(axis) - run%z(axis)])
         side = merge(-1, 1, model%q%gradient(axis) > 0)
         if (room(side) < room(-side)) side = -side
         if (.not. downhill) side = -side
         y = run%z
         y(axis) = y(axis) + side*room(side)
         call run%region%clip(y)
         if (projected) call run%region%project(y)
         if (.not. all(is_finite(y))) exit
         call basis%append(model%leverage(y, delta), threshold, accepted)
         if (.not. accepted) cycle
         count = count + 1
         z(:, count) = y
         covered = covered + basis%q(:, basis%size)**2
      end do
      basis%size = basis%size - count
   end subroutine propose

end module trdf_convex_sampling
