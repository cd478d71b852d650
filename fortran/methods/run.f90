!> What every method works with.
module trdf_run
   use trdf_kinds, only: dp, eps, infinity
   use trdf_problem_type, only: trdf_problem
   use trdf_evaluator, only: evaluator
   use trdf_random, only: random_stream, seeded
   use trdf_region, only: feasible_region
   use trdf_options_type, only: trdf_options
   use trdf_subproblem, only: subproblem_solver
   implicit none(type, external)
   private
   public :: run_state

   !> Far more than a step in the trust region overshoots, and less than the usual penalty values.
   real(dp), parameter :: penalty_size = 1.0e5_dp

   !> The components point to one another, so a run is a target and is never copied.
   type :: run_state
      type(trdf_options) :: options
      type(feasible_region) :: region
      type(evaluator) :: objective
      type(subproblem_solver) :: solver
      type(random_stream) :: random
      real(dp), allocatable :: z(:)  !! the iterate: feasible, in the region's variables
      real(dp) :: f = 0              !! its finite value
      real(dp) :: f_start = 0        !! the value at which the search began
      real(dp) :: to_beat = infinity !! a restart is given up if it cannot get below this
      logical :: uses_known = .true. !! known points would pull a restart back
      real(dp), private :: changes = 0 !! the largest size that this search has expected
   contains
      procedure :: set_up
      procedure :: move_to
      procedure :: rescale
      procedure :: expect_changes
      procedure :: least_gain
      procedure :: move_to_best
      procedure :: known_points
   end type run_state

contains

   !> The options must be set, and valid for the problem.
   subroutine set_up(self, problem, x0)
      class(run_state), intent(inout), target :: self
      class(trdf_problem), intent(inout), target :: problem
      real(dp), intent(in) :: x0(:)

      self%random = seeded(self%options%seed)
      call self%region%set_up(problem, x0, self%options%feasibility_tol)
      call self%objective%set_up(self%region, self%options, x0)
      allocate (self%z(self%region%n))
   end subroutine set_up

   !> Begin afresh at the caller's point x, moved within the bounds, and in the given scale.
   subroutine move_to(self, x, scale)
      class(run_state), intent(inout), target :: self
      real(dp), intent(in) :: x(:), scale(:)

      self%changes = 0
      self%objective%ceiling = infinity
      call self%region%set_scale(scale)
      call self%region%enter(x, self%z)
      call self%solver%set_up(self%region, self%options%rhoend)
   end subroutine move_to

   !> Change the scale, which multiplies each of the region's variables by its factor.
   subroutine rescale(self, factors)
      class(run_state), intent(inout), target :: self
      real(dp), intent(in) :: factors(:)
      real(dp) :: x(self%region%user_size)

      call self%region%to_user(self%z, x)
      call self%region%set_scale(self%region%scale/factors)
      call self%region%enter(x, self%z)
      call self%solver%restart()
   end subroutine rescale

   !> Note how much f may change. A far larger rise is taken for a penalty, and so for a failure.
   subroutine expect_changes(self, size)
      class(run_state), intent(inout) :: self
      real(dp), intent(in) :: size

      self%changes = max(self%changes, size)
      if (self%changes > 0) self%objective%ceiling = self%f + penalty_size*self%changes
   end subroutine expect_changes

   !> The smallest decrease of f that rounding and noise let show.
   pure real(dp) function least_gain(self)
      class(run_state), intent(in) :: self

      least_gain = 4*eps*abs(self%f) + self%options%noise
   end function least_gain

   !> Move the iterate to the lowest feasible point among z, if that is better.
   recursive subroutine move_to_best(self, z, f)
      class(run_state), intent(inout) :: self
      real(dp), intent(in), contiguous :: z(:, :)
      real(dp), intent(in) :: f(:)
      integer :: j

      j = self%objective%lowest_feasible(z, f, self%f)
      if (j == 0) return
      self%z(:) = z(:, j)
      self%f = f(j)
   end subroutine move_to_best

   !> The caller's known points that lie within the bounds, in the region's variables.
   subroutine known_points(self, z, f)
      class(run_state), intent(in) :: self
      real(dp), allocatable, intent(out) :: z(:, :), f(:)
      integer, allocatable :: inside(:)
      integer :: j

      allocate (inside(0))
      if (allocated(self%options%known_f) .and. self%uses_known) then
         inside = pack([(j, j=1, size(self%options%known_f))], &
                       [(self%region%holds_bounds(self%options%known_x(:, j)), &
                         j=1, size(self%options%known_f))])
      end if
      allocate (z(self%region%n, size(inside)), f(size(inside)))
      do j = 1, size(inside)
         z(:, j) = self%region%from_user(self%options%known_x(:, inside(j)))
         f(j) = self%options%known_f(inside(j))
      end do
   end subroutine known_points

end module trdf_run
