!> Steps near a region where evaluations fail. Planes that separate the failed points from the good
!> ones become cuts in the subproblem, so the search slides along the boundary instead of sticking.
module trdf_hidden_constraint
   use trdf_kinds, only: dp
   use trdf_linalg, only: norm
   use trdf_run, only: run_state
   use trdf_search, only: search_state
   use trdf_subproblem, only: trust_step, max_cuts
   implicit none(type, external)
   private
   public :: hidden_constraint

   integer, parameter :: suspicious_streak = 8  !! good steps in a row, after which one ignores it
   !> Shares of a step's gain: that which is given up for safety, and the least that must be left.
   real(dp), parameter :: margin_share = 0.3_dp, least_share = 0.1_dp
   !> A failure on a cut teaches the planes, so the radius shrinks gently, for n in a row.
   real(dp), parameter :: gentle = 0.9_dp, firm = 0.6_dp
   real(dp), parameter :: run_up = 300, same_place = 10 !! in units of the resolution

   type :: hidden_constraint
      private
      logical :: ignored = .false.
      integer :: streak = 0, misses = 0 !! good and failed steps in a row
      integer :: refuted = 0            !! each constraint that proved false delays the next
      real(dp), allocatable :: halt(:)  !! where failures last stopped the search, unscaled
   contains
      procedure :: find_step
      procedure :: note_outcome
      procedure :: second_opinion
   end type hidden_constraint

contains

   !> Solve the subproblem, within the cuts if there are any.
   recursive subroutine find_step(self, search, run, looseness, step)
      class(hidden_constraint), intent(inout) :: self
      type(search_state), intent(inout), target :: search
      type(run_state), intent(inout), target :: run
      real(dp), intent(in) :: looseness
      type(trust_step), intent(out) :: step
      real(dp) :: normals(run%n, max_cuts), limits(max_cuts)
      integer :: cuts

      cuts = 0
      self%ignored = self%streak >= suspicious_streak
      if (search%failures%count() > 1 + 2*self%refuted .and. .not. self%ignored) then
         call search%failures%planes(run%z, search%radius, normals, limits, cuts)
      end if
      call run%solver%set_cuts(normals(:, :cuts), limits(:cuts))
      call search%merit%find_step(run, search%model, search%radius, looseness, step)
      if (step%cut_force > 0 .and. .not. step%undefined) then
         call back_off(search, run, normals(:, :cuts), limits(:cuts), step)
      end if
   end subroutine find_step

   !> Give up a share of the step's gain for a margin from the planes. Steps then fail only while
   !> the planes are too rough for the gain at stake, and the radius can grow.
   recursive subroutine back_off(search, run, normals, limits, step)
      type(search_state), intent(inout) :: search
      type(run_state), intent(inout), target :: run
      real(dp), intent(in) :: normals(:, :), limits(:)
      type(trust_step), intent(inout) :: step
      real(dp) :: z(run%n), d(run%n), decrease
      logical :: found

      call run%solver%set_cuts(normals, limits - min(margin_share*step%decrease/step%cut_force, &
                                                     step%length/2))
      z = step%z
      call run%solver%restore(z, 0, found)
      call run%solver%set_cuts(normals, limits)
      d = z - run%z
      decrease = step%decrease + search%model%true_change(step%d) - search%model%true_change(d)
      if (.not. found .or. decrease < least_share*step%decrease) return
      step%z(:) = z
      step%d(:) = d
      step%length = norm(d)
      step%decrease = decrease
   end subroutine back_off

   subroutine note_outcome(self, search, step, failed, excused)
      class(hidden_constraint), intent(inout) :: self
      type(search_state), intent(inout) :: search
      type(trust_step), intent(in) :: step
      logical, intent(in) :: failed
      logical, intent(out) :: excused !! it failed on or beyond a cut, and the radius is set

      if (self%ignored .and. .not. failed) then
         call search%failures%forget()
         self%refuted = self%refuted + 1
      end if
      self%streak = merge(self%streak + 1, 0, step%on_cut .and. .not. failed)
      self%misses = merge(self%misses + 1, 0, failed)
      excused = self%misses > 0 .and. (step%on_cut .or. self%ignored)
      if (excused .and. step%on_cut) then
         search%radius = merge(gentle, firm, self%misses <= size(step%z))*search%radius
      end if
   end subroutine note_outcome

   !> If failures rather than f have halted the search, they may be chance, or the planes wrong.
   !> Then it stops only if a second approach, with a long run-up, ends at the same place.
   subroutine second_opinion(self, search, run, step, h, short, agrees)
      class(hidden_constraint), intent(inout) :: self
      type(search_state), intent(inout) :: search
      type(run_state), intent(in) :: run
      type(trust_step), intent(in) :: step
      real(dp), intent(in) :: h     !! the resolution
      logical, intent(in) :: short  !! the step was too short to try
      logical, intent(out) :: agrees

      agrees = .not. step%on_cut .and. (short .or. self%misses == 0)
      if (allocated(self%halt)) then
         agrees = agrees .or. norm2(run%z - self%halt/run%region%scale) <= same_place*h
      end if
      if (agrees) return
      self%halt = run%z*run%region%scale
      self%streak = 0
      call search%failures%forget()
      search%radius = max(run_up*h, search%radius)
   end subroutine second_opinion

end module trdf_hidden_constraint
