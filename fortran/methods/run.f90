!> What every method works with.
module trdf_run
   use trdf_kinds, only: dp, few_ulps, infinity, not_a_number, is_finite
   use trdf_assertions, only: checked, assert
   use trdf_evaluator, only: evaluator
   use trdf_options_type, only: trdf_options
   use trdf_problem_type, only: trdf_problem
   use trdf_random, only: random_stream, seeded
   use trdf_region, only: feasible_region
   use trdf_subproblem, only: subproblem_solver
   implicit none(type, external)
   private
   public :: run_state

   !> Far more than a step in the trust region overshoots, and less than the usual penalty values.
   real(dp), parameter :: penalty_size = 1.0e5_dp
   !> Before there is a model, a badly scaled variable may raise f to this many times its size.
   real(dp), parameter :: first_ceiling = 1.0e15_dp

   !> The parts point to one another, so a run is a target and is never copied. Only this module
   !> assigns to its components.
   type :: run_state
      type(trdf_options) :: options  !! constant
      type(feasible_region) :: region
      type(evaluator) :: objective
      type(subproblem_solver) :: solver
      type(random_stream) :: random
      integer :: n = 0               !! variables that are not fixed
      real(dp), allocatable :: z(:)  !! the iterate: feasible, in the region's variables
      real(dp) :: f = not_a_number   !! its finite value
      real(dp) :: f_start = 0        !! the value at which the search began
      real(dp) :: to_beat = infinity !! a restart is given up if it cannot get below this
      real(dp) :: noise = 0          !! f's standard deviation, as given or as measured
      real(dp), private :: changes = 0 !! the largest size that this search has expected
   contains
      procedure :: set_up
      procedure :: set_scale
      procedure :: rescale
      procedure :: move
      procedure :: move_to_best
      procedure :: begin_search
      procedure :: expect_changes
      procedure :: set_noise
      procedure :: least_gain
      procedure :: known_points
      procedure :: finished
   end type run_state

contains

   !> The options must be valid for the problem.
   subroutine set_up(self, problem, x0, options)
      class(run_state), intent(out), target :: self
      class(trdf_problem), intent(inout), target :: problem
      real(dp), intent(in) :: x0(:)
      type(trdf_options), intent(in) :: options

      self%options = options
      self%noise = options%noise
      self%random = seeded(options%seed)
      call self%region%set_up(problem, x0, options%feasibility_tol)
      call self%objective%set_up(problem, self%region, self%options, x0)
      self%n = self%region%n
   end subroutine set_up

   !> Begin afresh in the given scale, in which the caller's point x, within the bounds, is z.
   subroutine set_scale(self, scale, x, z)
      class(run_state), intent(inout), target :: self
      real(dp), intent(in) :: scale(:), x(:)
      real(dp), intent(out) :: z(:)

      self%changes = 0
      call self%objective%set_ceiling(infinity)
      call self%region%set_scale(scale)
      call self%region%enter(x, z)
      call self%solver%set_up(self%region, self%options%rhoend)
   end subroutine set_scale

   !> Change the scale, which multiplies each of the region's variables by its factor.
   recursive subroutine rescale(self, factors)
      class(run_state), intent(inout), target :: self
      real(dp), intent(in) :: factors(:)
      real(dp) :: x(self%region%user_size), z(self%n)

      call self%region%to_user(self%z, x)
      call self%region%set_scale(self%region%scale/factors)
      call self%region%enter(x, z)
      call self%solver%restart()
      call self%move(z, (self%f))
   end subroutine rescale

   !> The one procedure that changes the iterate.
   recursive subroutine move(self, z, f)
      class(run_state), intent(inout) :: self
      real(dp), intent(in), contiguous :: z(:)
      real(dp), intent(in) :: f

      self%z = z
      self%f = f
      if (checked) call assert(is_finite(f), "the iterate has a value")
      if (checked) call assert(self%objective%is_feasible(z) .or. self%finished(), &
                               "the iterate meets the cheap constraints")
   end subroutine move

   !> Move the iterate to the lowest feasible point among z, if that is better.
   recursive subroutine move_to_best(self, z, f)
      class(run_state), intent(inout) :: self
      real(dp), intent(in), contiguous :: z(:, :)
      real(dp), intent(in) :: f(:)
      integer :: j

      j = self%objective%lowest_feasible(z, f, self%f)
      if (j > 0) call self%move(z(:, j), f(j))
   end subroutine move_to_best

   !> A search begins at the iterate.
   subroutine begin_search(self, to_beat)
      class(run_state), intent(inout) :: self
      real(dp), value :: to_beat !! the best value of the searches before it; infinite for none

      self%to_beat = to_beat
      self%f_start = self%f
      call self%objective%set_ceiling(first_ceiling*max(1.0_dp, abs(self%f)))
   end subroutine begin_search

   !> Note how much f may change. A far larger rise is taken for a penalty, and so for a failure.
   subroutine expect_changes(self, size)
      class(run_state), intent(inout) :: self
      real(dp), intent(in) :: size

      self%changes = max(self%changes, size)
      if (self%changes > 0) call self%objective%set_ceiling(self%f + penalty_size*self%changes)
   end subroutine expect_changes

   pure subroutine set_noise(self, noise)
      class(run_state), intent(inout) :: self
      real(dp), intent(in) :: noise

      self%noise = noise
   end subroutine set_noise

   !> The smallest decrease of f that rounding and noise let show.
   pure real(dp) function least_gain(self)
      class(run_state), intent(in) :: self

      least_gain = few_ulps*abs(self%f) + self%noise
   end function least_gain

   !> The caller's known points that have a value and lie within the bounds, in the region's
   !> variables. A restart gets none, as they would pull it back.
   subroutine known_points(self, z, f)
      class(run_state), intent(in) :: self
      real(dp), allocatable, intent(out) :: z(:, :), f(:)
      logical, allocatable :: usable(:)
      integer :: j

      allocate (z(self%n, 0), f(0))
      if (.not. allocated(self%options%known_f) .or. self%to_beat < infinity) return
      associate (x => self%options%known_x, values => self%options%known_f)
         usable = is_finite(values) .and. [(self%region%holds_bounds(x(:, j)), j=1, size(values))]
         f = pack(values, usable)
         z = x(self%region%free, pack([(j, j=1, size(values))], usable)) &
             /spread(self%region%scale, 2, size(f))
      end associate
   end subroutine known_points

   !> Whether the run must end, whatever the method thinks.
   pure logical function finished(self)
      class(run_state), intent(in) :: self

      finished = self%objective%finished()
   end function finished

end module trdf_run
