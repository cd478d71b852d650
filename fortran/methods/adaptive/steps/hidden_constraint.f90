!> Steps near a region where evaluations fail. The edge model's planes become constraints of the
!> subproblem, so the search slides along the edge instead of sticking to it.
module trdf_hidden_constraint
   use trdf_kinds, only: dp, is_finite
   use trdf_linalg, only: norm
   use trdf_linearization, only: max_cuts
   use trdf_polyhedron, only: inactive
   use trdf_restoration, only: restored
   use trdf_search, only: search_state
   use trdf_subproblem, only: trust_step, ball
   implicit none(type, external)
   private
   public :: hidden_constraint

   integer, parameter :: suspicious_streak = 8 !! good steps in a row, after which one ignores it
   real(dp), parameter :: margin_share = 0.3_dp !! of a step's gain, given up for safety
   !> A failure on the fence teaches the planes, so the radius shrinks gently, for n in a row.
   real(dp), parameter :: gentle = 0.9_dp, firm = 0.6_dp
   real(dp), parameter :: run_up = 300, same_place = 10 !! in units of the resolution

   type :: hidden_constraint
      logical :: holds = .false.               !! a plane held the last step back
      logical, private :: ignored = .false.
      integer, private :: streak = 0, misses = 0 !! good and failed steps in a row
      integer, private :: refuted = 0          !! each fence that proved false delays the next
      real(dp), allocatable, private :: halt(:) !! where failures last stopped the search, unscaled
   contains
      procedure :: find_step
      procedure :: note_outcome
      procedure :: second_opinion
   end type hidden_constraint

contains

   !> Solve the subproblem, within the fence if there is one.
   recursive subroutine find_step(self, search, step)
      class(hidden_constraint), intent(inout) :: self
      type(search_state), intent(inout), target :: search
      type(trust_step), intent(inout) :: step
      real(dp) :: normals(search%model%n, max_cuts), limits(max_cuts)
      integer :: cuts

      associate (solver => search%run%solver)
         cuts = 0
         self%ignored = self%streak >= suspicious_streak
         if (search%edge%failures() > 1 + 2*self%refuted .and. .not. self%ignored) then
            call search%edge%planes(search%run%z, search%radius, normals, limits, cuts)
         end if
         call solver%system%set_cuts(normals(:, :cuts), limits(:cuts))
         call search%model%prepare_products()
         call solver%solve(search%model, search%run%z, search%radius, ball, step)
         associate (first => search%model%n + solver%system%last)
            self%holds = any(solver%qp%active%side(first + 1:first + cuts) /= inactive)
         end associate
      end associate
      if (self%holds .and. .not. step%undefined) then
         call back_off(search, normals(:, :cuts), limits(:cuts), step)
      end if
   end subroutine find_step

   !> Give up a share of the step's gain for a margin from the planes. Steps then fail only while
   !> the planes are too rough for the gain at stake, and the radius can grow.
   recursive subroutine back_off(search, normals, limits, step)
      type(search_state), intent(inout), target :: search
      real(dp), intent(in) :: normals(:, :), limits(:)
      type(trust_step), intent(inout) :: step
      real(dp) :: z(size(step%z)), d(size(z)), price, decrease
      integer :: outcome

      associate (solver => search%run%solver, last => search%run%solver%system%last)
         price = sum(abs(solver%multipliers(last + 1:last + size(limits))))
         if (.not. price > 0) return
         call solver%system%set_cuts(normals, &
                                     limits - min(margin_share*step%decrease/price, step%length/2))
         z = step%z
         call solver%restoration%restore(solver%system, z, 0, outcome)
         call solver%system%set_cuts(normals, limits)
      end associate
      d = z - search%run%z
      decrease = -search%model%change(d)
      if (outcome /= restored .or. decrease < step%decrease/10) return
      step%z(:) = z
      step%d(:) = d
      step%length = norm(d)
      step%decrease = decrease
   end subroutine back_off

   subroutine note_outcome(self, search, f, excused)
      class(hidden_constraint), intent(inout) :: self
      type(search_state), intent(inout) :: search
      real(dp), intent(in) :: f       !! at the step
      logical, intent(out) :: excused !! it failed on or beyond the fence, and the radius is set

      if (self%ignored .and. is_finite(f)) then
         call search%edge%forget()
         self%refuted = self%refuted + 1
      end if
      self%streak = merge(self%streak + 1, 0, self%holds .and. is_finite(f))
      self%misses = merge(0, self%misses + 1, is_finite(f))
      excused = self%misses > 0 .and. (self%holds .or. self%ignored)
      if (excused .and. self%holds) then
         search%radius = merge(gentle, firm, self%misses <= search%model%n)*search%radius
      end if
   end subroutine note_outcome

   !> If failures rather than f have halted the search, they may be chance, or the planes wrong.
   !> Then it stops only if a second approach, with a long run-up, ends at the same place.
   subroutine second_opinion(self, search, h, short, agrees)
      class(hidden_constraint), intent(inout) :: self
      type(search_state), intent(inout) :: search
      real(dp), intent(in) :: h     !! the resolution
      logical, intent(in) :: short  !! the last step was too short to try
      logical, intent(out) :: agrees

      associate (z => search%run%z, scale => search%run%region%scale)
         agrees = .not. self%holds .and. (short .or. self%misses == 0)
         if (allocated(self%halt)) agrees = agrees .or. norm2(z - self%halt/scale) <= same_place*h
         if (agrees) return
         self%halt = z*scale
      end associate
      self%streak = 0
      call search%edge%forget()
      search%radius = max(run_up*h, search%radius)
   end subroutine second_opinion

end module trdf_hidden_constraint
