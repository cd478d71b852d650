!> What every method works with.
module trdf_run
   use trdf_kinds, only: dp, few_ulps, infinity, not_a_number, is_finite
   use trdf_interrupt, only: interrupt
   use trdf_assertions, only: checked, assert
   use trdf_evaluator, only: evaluator
   use trdf_formulas, only: output_formulas
   use trdf_options_type, only: trdf_options, round_size
   use trdf_point_list, only: point_list
   use trdf_problem_type, only: trdf_problem
   use trdf_random, only: random_stream, seeded
   use trdf_region, only: feasible_region
   use trdf_status, only: no_cause
   use trdf_subproblem, only: subproblem_solver
   implicit none(type, external)
   private
   public :: run_state, no_doubt, may_be_rough, unproven

   !> What a search has seen to question its own convergence: nothing; predictions that failed over
   !> short distances; or a stopping test that could not be passed.
   integer, parameter :: no_doubt = 0, may_be_rough = 1, unproven = 2

   !> Far more than a step in the trust region overshoots, and less than the usual penalty values.
   real(dp), parameter :: penalty_size = 1.0e5_dp
   !> Before there is a model, a badly scaled variable may raise f to this many times its size.
   real(dp), parameter :: first_ceiling = 1.0e15_dp
   integer, parameter :: noise_draws = 4 !! by which the outputs' noise is passed through formulas

   !> The parts point to one another, so a run is a target and is never copied. Only this module
   !> assigns to its components.
   type :: run_state
      type(trdf_options) :: options  !! constant
      type(feasible_region) :: region
      type(output_formulas) :: formulas
      type(evaluator) :: objective
      type(subproblem_solver) :: solver
      type(random_stream) :: random
      type(interrupt) :: watch
      integer :: n = 0               !! variables that are not fixed
      integer :: round = 1           !! the points with which a round is filled
      !> The iterate, in the region's variables. It meets the cheap constraints.
      real(dp), allocatable :: z(:)
      real(dp) :: f = not_a_number   !! its finite value
      real(dp), allocatable :: y(:)  !! its outputs
      real(dp) :: f_start = 0        !! the value at which the search began
      real(dp) :: f_first = infinity !! and the first search, of those that each go on from the last
      real(dp) :: stake = 0          !! how much f may rise on the way to the modelled rows
      real(dp) :: to_beat = infinity !! a restart is given up if it cannot get below this
      logical :: is_restart = .false.
      !> Standard deviations, as given or as measured: of each output and each modelled row, and of
      !> f with what those rows add to it through their multipliers.
      real(dp), allocatable :: output_noise(:), row_noise(:)
      real(dp) :: noise = 0
      !> An output's noise is the larger of these: as given or measured, and of its printed digits.
      real(dp), allocatable :: own_noise(:), digit_noise(:)
      integer :: doubt = no_doubt
      real(dp) :: noise_measured_at = not_a_number !! f's size there, unless the noise was given
      logical :: is_rounded = .false. !! f's noise is rounding, so a lower value is never luck
      integer :: cause = no_cause    !! of the way that the search ended
      real(dp), allocatable :: multipliers(:), jacobian(:, :) !! by the models of outputs, if any
      real(dp), allocatable, private :: row_weights(:) !! the modelled rows' last multipliers
      real(dp), private :: largest = 1 !! f at the start of any search
      real(dp), private :: changes = 0 !! the largest size that this search has expected
   contains
      procedure :: set_up
      procedure :: set_scale
      procedure :: rescale
      procedure :: move
      procedure :: move_to_best
      procedure :: objective_at
      procedure :: rows_at
      procedure :: begin_search
      procedure :: expect_changes
      procedure :: set_stake
      procedure :: set_noise
      procedure :: set_digit_noise
      procedure :: weigh_noise
      procedure :: least_gain
      procedure :: known_points
      procedure :: effect_of
      procedure :: suspect
      procedure :: blame
      procedure :: set_estimates
      procedure :: finished
   end type run_state

contains

   !> The options must be valid for the problem.
   subroutine set_up(self, problem, x0, options, watch)
      class(run_state), intent(out), target :: self
      class(trdf_problem), intent(inout), target :: problem
      real(dp), intent(in) :: x0(:)
      type(trdf_options), intent(in) :: options
      type(interrupt), intent(in), optional :: watch
      integer :: i

      self%options = options
      if (present(watch)) self%watch = watch
      self%random = seeded(options%seed)
      call self%region%set_up(problem, x0, options%feasibility_tol, watch)
      call self%formulas%set_up(problem)
      call self%objective%set_up(problem, self%region, self%formulas, self%options, x0)
      self%n = self%region%n
      self%round = round_size(options%batch, self%n)
      associate (outputs => self%formulas%outputs, limited => self%formulas%limited)
         self%output_noise = [(merge(options%noise, 0.0_dp, i <= outputs - limited), i=1, outputs)]
      end associate
      if (allocated(options%output_noise)) self%output_noise = options%output_noise
      self%own_noise = self%output_noise
      self%digit_noise = 0*self%output_noise
      allocate (self%row_noise(self%formulas%rows), self%row_weights(self%formulas%rows), &
                source=0.0_dp)
   end subroutine set_up

   !> Begin afresh in the given scale, in which the caller's point x, within the bounds, is z.
   subroutine set_scale(self, scale, x, z)
      class(run_state), intent(inout), target :: self
      real(dp), intent(in) :: scale(:), x(:)
      real(dp), intent(out) :: z(:)

      self%changes = 0
      call self%objective%set_ceiling(infinity, self%row_noise + infinity)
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
      call self%move(z, (self%f), (self%y))
   end subroutine rescale

   !> The one procedure that changes the iterate.
   recursive subroutine move(self, z, f, y)
      class(run_state), intent(inout) :: self
      real(dp), intent(in), contiguous :: z(:)
      real(dp), intent(in) :: f
      real(dp), intent(in), optional :: y(:) !! needless for a plain problem

      self%z = z
      self%f = f
      self%y = [f]
      if (present(y)) self%y = merge(y, 0.0_dp, is_finite(y))
      if (checked) call assert(is_finite(f), "the iterate has a value")
      ! A failure may have made a row kept, and so strict, since the point was found.
      if (checked) call assert(self%objective%is_feasible(z) .or. any(self%region%kept) &
                               .or. self%finished(), "the iterate meets the cheap constraints")
   end subroutine move

   !> Add the iterate to the points, and move it to the lowest that meets the cheap constraints.
   !> Under modelled rows it stays, as only a search can weigh those against f.
   recursive subroutine move_to_best(self, points)
      class(run_state), intent(inout) :: self
      type(point_list), intent(inout) :: points
      integer :: j

      if (self%formulas%rows > 0) return
      call points%append(spread(self%z, 2, 1), [self%f], spread(self%y, 2, 1))
      j = self%objective%lowest_feasible(points%z, points%f, self%f)
      if (j > 0) call self%move(points%z(:, j), points%f(j), points%y(:, j))
   end subroutine move_to_best

   !> f at z, for the outputs y.
   recursive real(dp) function objective_at(self, z, y) result(f)
      class(run_state), intent(in) :: self
      real(dp), intent(in) :: z(:), y(:)
      real(dp) :: x(self%region%user_size)

      if (self%formulas%has_outputs) call self%region%to_user(z, x)
      f = self%formulas%objective(x, y)
   end function objective_at

   !> The modelled rows at z, for the outputs y.
   recursive function rows_at(self, z, y) result(g)
      class(run_state), intent(in) :: self
      real(dp), intent(in) :: z(:), y(:)
      real(dp) :: g(self%formulas%rows), x(self%region%user_size)

      if (size(g) == 0) return
      call self%region%to_user(z, x)
      g = self%formulas%constraints(x, y)
   end function rows_at

   !> A search begins at the iterate.
   recursive subroutine begin_search(self, to_beat)
      class(run_state), intent(inout) :: self
      !> For a restart, the best value of the searches before it; infinite if they have none.
      real(dp), intent(in), optional :: to_beat

      if (present(to_beat)) self%to_beat = to_beat
      self%is_restart = self%is_restart .or. present(to_beat)
      self%f_start = self%f
      if (present(to_beat) .or. self%f_first >= infinity) self%f_first = self%f
      self%cause = no_cause
      self%doubt = no_doubt
      call self%objective%watch_from(self%f)
      call self%weigh_noise((self%row_weights))
      self%largest = max(self%largest, abs(self%f))
      call self%objective%set_ceiling(first_ceiling*self%largest, &
                                      first_ceiling*max(1.0_dp, abs(self%rows_at(self%z, self%y))))
   end subroutine begin_search

   !> Note how much f may change. A far larger rise is taken for a penalty, and so for a failure.
   subroutine expect_changes(self, size, row_sizes)
      class(run_state), intent(inout) :: self
      real(dp), intent(in) :: size
      real(dp), intent(in), optional :: row_sizes(:) !! likewise for the modelled rows' violations
      real(dp) :: rows(self%formulas%rows)

      self%changes = max(self%changes, size)
      if (present(row_sizes)) rows = penalty_size*row_sizes
      call self%objective%set_ceiling(merge(self%f + penalty_size*self%changes, &
                                            first_ceiling, self%changes > 0), rows)
   end subroutine expect_changes

   pure subroutine set_stake(self, stake)
      class(run_state), intent(inout) :: self
      real(dp), intent(in) :: stake

      self%stake = stake
   end subroutine set_stake

   recursive subroutine set_noise(self, deviations, in_steps)
      class(run_state), intent(inout) :: self
      real(dp), intent(in) :: deviations(:) !! of the outputs
      logical, intent(in), optional :: in_steps !! they stand still over short distances

      if (present(in_steps)) self%is_rounded = in_steps .and. .not. self%formulas%has_outputs
      self%own_noise(:) = deviations
      self%output_noise(:) = max(deviations, self%digit_noise)
      self%noise_measured_at = abs(self%f)
      call self%weigh_noise((self%row_weights))
   end subroutine set_noise

   recursive subroutine set_digit_noise(self, deviations)
      class(run_state), intent(inout) :: self
      real(dp), intent(in) :: deviations(:)

      self%digit_noise(:) = deviations
      self%output_noise(:) = max(self%own_noise, deviations)
      if (all(self%own_noise <= 0)) self%is_rounded = .not. self%formulas%has_outputs
      call self%weigh_noise((self%row_weights))
   end subroutine set_digit_noise

   !> Pass the outputs' noise through the formulas at the iterate.
   recursive subroutine weigh_noise(self, multipliers)
      class(run_state), intent(inout) :: self
      real(dp), intent(in) :: multipliers(:) !! of the modelled rows
      type(random_stream) :: random
      real(dp) :: y(size(self%y)), here(0:size(multipliers)), squares(0:size(multipliers))
      integer :: draw

      self%row_weights(:) = multipliers
      self%noise = maxval(self%output_noise)
      self%row_noise = 0
      if (self%noise <= 0 .or. .not. self%formulas%has_outputs) return
      here = [self%objective_at(self%z, self%y), self%rows_at(self%z, self%y)]
      squares = 0
      do draw = 1, noise_draws
         call random%fill(y)
         y = self%y + sign(self%output_noise, y)
         squares = squares + ([self%objective_at(self%z, y), self%rows_at(self%z, y)] - here)**2
      end do
      squares = merge(sqrt(squares/noise_draws), 0.0_dp, is_finite(squares))
      self%row_noise(:) = squares(1:)
      self%noise = squares(0) + sum(abs(multipliers)*self%row_noise)
   end subroutine weigh_noise

   !> The smallest decrease of f that rounding and noise let show.
   pure real(dp) function least_gain(self)
      class(run_state), intent(in) :: self

      least_gain = few_ulps*abs(self%f) + self%noise
   end function least_gain

   !> The caller's known points that have a value and lie within the bounds. A restart gets none,
   !> as they would pull it back.
   recursive function known_points(self) result(points)
      class(run_state), intent(in) :: self
      type(point_list) :: points
      real(dp), allocatable :: f(:)
      integer :: j

      associate (x => self%objective%known_x, y => self%objective%known_y)
         allocate (f(size(x, 2)), source=not_a_number)
         do j = 1, merge(0, size(f), self%is_restart)
            if (.not. (self%region%holds_bounds(x(:, j)) .and. any(is_finite(y(:, j))))) cycle
            if (.not. all(is_finite(self%formulas%constraints(x(:, j), y(:, j))))) cycle
            f(j) = self%formulas%objective(x(:, j), y(:, j))
         end do
         call points%append(x(self%region%free, :)/spread(self%region%scale, 2, size(f)), f, y)
      end associate
   end function known_points

   !> Of a change of the iterate's outputs: on f, and on the modelled rows by their multipliers.
   recursive real(dp) function effect_of(self, change) result(effect)
      class(run_state), intent(in) :: self
      real(dp), intent(in) :: change(:)

      effect = abs(self%objective_at(self%z, self%y + change) - self%objective_at(self%z, self%y)) &
               + sum(abs(self%row_weights*(self%rows_at(self%z, self%y + change) &
                                           - self%rows_at(self%z, self%y))))
   end function effect_of

   pure subroutine suspect(self, doubt)
      class(run_state), intent(inout) :: self
      integer, intent(in) :: doubt

      self%doubt = max(self%doubt, doubt)
   end subroutine suspect

   !> Say why the search ends as it does, for the message.
   pure subroutine blame(self, cause)
      class(run_state), intent(inout) :: self
      integer, intent(in) :: cause

      self%cause = cause
   end subroutine blame

   pure subroutine set_estimates(self, multipliers, slopes)
      class(run_state), intent(inout) :: self
      real(dp), intent(in) :: multipliers(:) !! of all rows
      real(dp), intent(in) :: slopes(:, :)   !! of each output at the best point, one a column

      self%multipliers = multipliers
      if (.not. allocated(self%jacobian)) then
         allocate (self%jacobian(size(slopes, 2), self%region%user_size), source=not_a_number)
      end if
      self%jacobian(:, self%region%free) = transpose(slopes) &
                                           /spread(self%region%scale, 1, size(slopes, 2))
   end subroutine set_estimates

   !> Whether the run must end, whatever the method thinks.
   pure logical function finished(self)
      class(run_state), intent(in) :: self

      finished = self%objective%finished()
   end function finished

end module trdf_run
