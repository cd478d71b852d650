!> Steps near a region where evaluations fail. The edge model's planes become constraints of the
!> subproblem, so the search slides along the edge instead of sticking to it.
module trdf_fence
   use trdf_kinds, only: dp, is_finite
   use trdf_frame, only: frame
   use trdf_linearization, only: max_cuts
   use trdf_polyhedron, only: inactive
   use trdf_restoration, only: restored
   use trdf_search, only: search_state
   use trdf_subproblem, only: trust_step, ball
   implicit none(type, external)
   private
   public :: fence

   !> On a true edge so many steps in a row rarely succeed, so the next one ignores the fence.
   integer, parameter :: suspicious_streak = 5

   type :: fence
      logical :: holds = .false.           !! a plane held the last step back
      logical, private :: ignored = .false.
      integer, private :: streak = 0
   contains
      procedure :: find_step
      procedure :: note_outcome
      procedure :: challenge
   end type fence

contains

   recursive subroutine find_step(self, search, step)
      class(fence), intent(inout) :: self
      type(search_state), intent(inout), target :: search
      type(trust_step), intent(inout) :: step
      real(dp) :: normals(search%model%n, max_cuts), limits(max_cuts)
      integer :: cuts

      associate (solver => search%run%solver)
         cuts = 0
         self%ignored = self%streak >= nint(5.0_dp)
         if (search%edge%failures() > 1 .and. .not. self%ignored) then
            call search%edge%planes(search%run%z, search%radius, normals, limits, cuts)
         end if
         call solver%system%set_cuts(normals(:, :cuts), limits(:cuts))
         call solver%solve(search%model, search%run%z, search%radius, ball, step)
         associate (first => search%model%n + solver%system%last)
            self%holds = any(solver%qp%active%side(first + 1:first + cuts) /= inactive)
         end associate
      end associate
   end subroutine find_step

   subroutine note_outcome(self, search, f)
      class(fence), intent(inout) :: self
      type(search_state), intent(inout) :: search
      real(dp), intent(in) :: f !! at the step

      if (self%ignored .and. is_finite(f)) call search%edge%forget()
      self%streak = merge(self%streak + 1, 0, self%holds .and. is_finite(f))
   end subroutine note_outcome

   !> Before stopping against the fence, try points just beyond it, to either side and straight on.
   recursive subroutine challenge(self, search, h, broken)
      class(fence), intent(inout) :: self
      type(search_state), intent(inout), target :: search
      real(dp), intent(in) :: h
      logical, intent(out) :: broken !! one of them was better
      type(frame) :: axes
      real(dp), allocatable :: z(:, :)
      real(dp) :: outward(search%model%n), before
      integer :: j, k, outcome

      associate (run => search%run, solver => search%run%solver)
         call axes%find(solver, 0.0_dp)
         outward = 0
         do j = 1, size(axes%members)
            if (axes%members(j) > search%model%n + solver%system%last) outward = outward - axes%exits(:, j)
         end do
         call solver%system%set_cuts(axes%exits(:, :0), axes%slopes(:0))
         allocate (z(size(outward), 2*size(axes%tangents, 2) + 1))
         k = 0
         do j = 1, size(z, 2)
            z(:, k + 1) = run%z + 2.0_dp*h*outward
            if (j > 1) z(:, k + 1) = z(:, k + 1) + (-1)**j*100.0_dp*h*axes%tangents(:, j/2)
            call run%region%clip(z(:, k + 1))
            call solver%restoration%restore(solver%system, z(:, k + 1), 2, outcome)
            if (outcome == restored) k = k + 1
         end do
         before = run%f
         call search%sample(z(:, :k), 100.0_dp*h)
         broken = run%f < before
         if (broken) search%radius = max(search%radius, 100.0_dp*h)
         self%streak = 0
      end associate
   end subroutine challenge

end module trdf_fence
