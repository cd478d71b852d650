!> The state of the search by steps, and how evaluations enter it.
module trdf_search
   use trdf_kinds, only: dp, many_ulps, infinity, not_a_number, is_finite
   use trdf_composite, only: composite_model
   use trdf_first_model, only: first_model
   use trdf_linalg, only: norm
   use trdf_merit, only: merit_function
   use trdf_kriging, only: kriging_models, outlook
   use trdf_options_type, only: point_count, full_quadratic, by_default
   use trdf_point_list, only: point_list
   use trdf_prediction, only: prediction
   use trdf_run, only: run_state, may_be_rough
   use trdf_scaling, only: fitting_scale, size_of_f, is_off
   use trdf_separating_planes, only: separating_planes
   use trdf_status, only: trdf_target_reached
   use trdf_surrogate, only: surrogate
   use trdf_validation, only: max_points
   implicit none(type, external)
   private
   public :: set_capacity, search_state

   !> The set keeps half as many points again as a quadratic has coefficients and a few more, up
   !> to a limit for the cost of its algebra. It keeps at least so many for each variable.
   integer, parameter :: spare_points = 25, large_set = 400, points_per_variable = 4
   integer, parameter :: rounds_kept = 2 !! in addition, so that a round does not sweep it clean
   !> If a unit shrinks by this, old points are too far to be of use. If it grows by its square,
   !> they are too near.
   real(dp), parameter :: drastic_rescale = 100
   !> An error is put down to noise if the step is shorter than this many rhoend, and the error is
   !> this many times what f's natural curvature could cause.
   real(dp), parameter :: noisy_length = 30, noisy_error = 100
   real(dp), parameter :: widest = 0.1_dp       !! the resolution, unless rhobeg is larger
   real(dp), parameter :: above_noise = 10      !! noise levels that f changes over the resolution
   real(dp), parameter :: beyond_points = 2     !! the radius after a survey, over its reach

   type :: search_state
      type(composite_model) :: model       !! of f about the run's iterate
      type(merit_function) :: merit
      type(separating_planes) :: failures
      real(dp) :: radius = 0               !! Delta
      integer :: capacity = 0              !! of the interpolation set
      integer :: probes = 0                !! points sampled so far
      logical :: looks_noisy = .false.
      !> Only this module changes them.
      type(kriging_models) :: models       !! their centre is the run's iterate
      type(outlook), private :: point    !! work space
      type(prediction), private :: outcome !! likewise
      real(dp), allocatable, private :: measured(:) !! the iterate's outputs, noise and all
      integer, private :: scaled_at = 0    !! nfev at the last change of scale
   contains
      procedure :: begin
      procedure :: resolution
      procedure :: doubt
      procedure :: gain
      procedure :: learn
      procedure :: sample
      procedure :: take_survey
      procedure :: prefer_iterate
      procedure :: fit_scale
      procedure :: leave_estimates
   end type search_state

contains

   pure integer function set_capacity(run) result(points)
      type(run_state), intent(in) :: run

      points = min(large_set, full_quadratic(run%n))
      points = min(large_set, points + points/2 + spare_points)
      points = max(points, points_per_variable*run%n + 1) + rounds_kept*(run%round - 1)
      points = min(points, max_points)
      if (run%options%npt /= by_default) points = point_count(run%options%npt, run%n)
   end function set_capacity

   !> Start from the run's iterate, with a new model.
   recursive subroutine begin(self, run, radius)
      class(search_state), intent(out), target :: self
      type(run_state), intent(inout), target :: run
      real(dp), intent(in) :: radius

      self%capacity = set_capacity(run)
      self%radius = radius
      call self%models%reserve(run%n, self%capacity, run%formulas%outputs, run%watch)
      call sample_afresh(self, run, radius)
   end subroutine begin

   recursive subroutine sample_afresh(self, run, radius)
      type(search_state), intent(inout), target :: self
      type(run_state), intent(inout), target :: run
      real(dp), intent(in) :: radius

      if (run%formulas%rows > 0) call run%solver%set_up(run%region, run%options%rhoend)
      call self%models%set_noise(run%output_noise)
      call first_model(run, radius, self%models)
      if (allocated(self%measured)) deallocate (self%measured)
      call refit(self, run, afresh=.true.)
   end subroutine sample_afresh

   !> Follow a change of the models, or of the iterate.
   recursive subroutine refit(self, run, afresh)
      type(search_state), intent(inout), target :: self
      type(run_state), intent(inout), target :: run
      logical, intent(in) :: afresh !! the variables or all of the points have changed
      type(surrogate) :: view
      real(dp) :: reach

      if (run%noise > 0) call follow_models(self, run)
      view = surrogate(run%region, run%formulas, self%models%taylor_models, run%z)
      call self%model%refit(view, afresh)
      call self%merit%refit(run, view, afresh)
      call run%weigh_noise(self%merit%multipliers)
      call run%set_stake(norm(self%model%gradient)*self%merit%violation(self%merit%g))
      reach = max(1.0_dp, self%radius)
      call run%expect_changes(max(size_of_f(run), merge(reach*norm(self%model%gradient), &
                                                        maxval(self%models%spreads()), &
                                                        run%formulas%has_outputs)), &
                              abs(self%merit%g) + reach*self%merit%sizes)
   end subroutine refit

   !> Under noise, every evaluation tells more of the iterate's true outputs.
   recursive subroutine follow_models(self, run)
      type(search_state), intent(in) :: self
      type(run_state), intent(inout), target :: run
      real(dp) :: y(size(run%y)), f

      y = self%models%at_centre()
      f = run%objective_at(run%z, y)
      if (is_finite(f)) call run%move((run%z), f, y)
   end subroutine follow_models

   !> The shortest distance worth resolving: rhoend, or that over which f curves out of the noise.
   real(dp) function resolution(self, run) result(h)
      class(search_state), intent(in) :: self
      type(run_state), intent(in) :: run
      real(dp) :: change, slope

      h = max(run%options%rhoend, many_ulps*maxval(abs(run%z)))
      if (run%noise <= 0) return
      change = above_noise*run%noise
      slope = sqrt(change*sum(abs(self%model%diagonal()))/run%n)
      h = max(h, min(max(run%options%rhobeg, widest), change/max(slope, tiny(h))))
   end function resolution

   !> The model's uncertainty at the step d.
   real(dp) function doubt(self, d)
      class(search_state), intent(inout) :: self
      real(dp), intent(in), contiguous :: d(:)

      call self%models%examine(d, self%point)
      doubt = self%models%uncertainty(d, self%point)
   end function doubt

   !> By how much the merit is lower at z than at the iterate. NaN if the evaluation failed, or
   !> broke a flat row; infinite if it mended one.
   recursive real(dp) function gain(self, run, z, f, y)
      class(search_state), intent(in) :: self
      type(run_state), intent(in) :: run
      real(dp), intent(in) :: z(:), f, y(:)
      real(dp) :: g(run%formulas%rows)

      gain = run%f - f
      if (size(g) == 0 .or. .not. is_finite(f)) return
      g = run%rows_at(z, y)
      associate (flat => run%objective%flat(), broken => run%formulas%violations(g) > 0, &
                 before => run%formulas%violations(self%merit%g) > 0)
         gain = gain + self%merit%penalty*(self%merit%violation(self%merit%g) &
                                           - self%merit%violation(g))
         if (any(flat .and. before .and. .not. broken)) gain = infinity
         if (any(flat .and. broken .and. .not. before)) gain = not_a_number
      end associate
   end function gain

   !> Put an evaluation in the models, and move there if it is better and meets the cheap rows.
   recursive subroutine learn(self, run, z, f, y, may_renew, error)
      class(search_state), intent(inout), target :: self
      type(run_state), intent(inout), target :: run
      real(dp), intent(in), contiguous :: z(:)
      real(dp), intent(in) :: f, y(:)
      !> The models' set. That is dear, and pays only once a round, and before a step.
      logical, intent(in) :: may_renew
      !> Of the prediction, beyond rounding and noise. Infinite if the evaluation failed.
      real(dp), intent(out) :: error
      real(dp) :: d(size(z))
      logical :: better

      error = merge(0.0_dp, infinity, is_finite(f))
      d = z - run%z
      if (norm(d) <= 0 .or. run%finished()) return
      better = self%gain(run, z, f, y) <= infinity
      call self%failures%record(z, .not. better)
      if (.not. is_finite(f)) return
      associate (seen => self%outcome)
         call seen%compare(run, self%models, self%merit%multipliers, z, f, y)
         error = seen%error
         ! Rounded outputs stand still over a short step.
         if (run%region%rows == 0 .and. all(abs(y - run%y) <= many_ulps*abs(y))) then
            call run%suspect(may_be_rough)
         end if
         if (norm(d) < noisy_length*run%options%rhoend .and. size_of_f(run) > 0 .and. &
             error > noisy_error*max(abs(f), size_of_f(run))*seen%uncertainty) then
            self%looks_noisy = .true.
         end if
         if (better) better = self%gain(run, z, seen%f, seen%y) > 0
         if (better) better = run%objective%is_feasible(z)
         if (seen%is_wild .and. .not. better) return
         call self%models%set_noise(run%output_noise)
         call self%models%absorb(d, merge(y, seen%y, is_finite(y) .and. run%output_noise > 0), &
                                 better, seen%point, self%model, may_renew)
         if (better) call run%move(z, seen%f, seen%y)
         if (better) self%measured = y
      end associate
      call refit(self, run, afresh=.false.)
   end subroutine learn

   !> Evaluate a batch of points, and learn from each.
   recursive subroutine sample(self, run, z, error)
      class(search_state), intent(inout), target :: self
      type(run_state), intent(inout), target :: run
      real(dp), intent(in), contiguous :: z(:, :)
      real(dp), intent(out) :: error !! of the first prediction
      real(dp) :: f(size(z, 2)), errors(size(f))
      real(dp), allocatable :: y(:, :)
      integer :: j

      self%probes = self%probes + size(f)
      allocate (y(run%formulas%outputs, size(f)))
      call run%objective%evaluate(z, f, y)
      do j = 1, size(f)
         call self%learn(run, z(:, j), f(j), y(:, j), .false., errors(j))
      end do
      error = sum(errors(:min(1, size(f))))
   end subroutine sample

   !> Learn from the points of a survey.
   recursive subroutine take_survey(self, run, points, reach)
      class(search_state), intent(inout), target :: self
      type(run_state), intent(inout), target :: run
      type(point_list), intent(in) :: points
      real(dp), intent(in) :: reach
      real(dp) :: error
      integer :: j

      self%radius = beyond_points*reach
      do j = 1, size(points%f)
         call self%learn(run, points%z(:, j), points%f(j), points%y(:, j), .true., error)
      end do
   end subroutine take_survey

   !> When a noisy search is cut short, its iterate is a better answer than the luckiest value.
   recursive subroutine prefer_iterate(self, run)
      class(search_state), intent(in) :: self
      type(run_state), intent(inout) :: run
      real(dp) :: f(1)

      if (.not. allocated(self%measured) .or. .not. run%f < run%to_beat) return
      if (run%objective%verdict() == trdf_target_reached .or. run%is_rounded) return
      call run%objective%prefer_next(.true.)
      call run%objective%consider(spread(run%z, 2, 1), spread(self%measured, 2, 1), f)
      call run%objective%prefer_next(.false.)
   end subroutine prefer_iterate

   !> Change the variables' units if they no longer suit the iterate.
   recursive subroutine fit_scale(self, run, changed)
      class(search_state), intent(inout), target :: self
      type(run_state), intent(inout), target :: run
      logical, intent(out) :: changed
      real(dp) :: factors(run%n)

      factors = run%region%scale/fitting_scale(run, self%model%gradient, self%model%diagonal())
      ! A unit shrinks on the model's word, which wants a few evaluations behind it.
      if (run%objective%nfev < self%scaled_at + run%n) factors = min(1.0_dp, factors)
      changed = is_off(factors)
      if (.not. changed) return
      self%scaled_at = run%objective%nfev
      call run%rescale(factors)
      call self%failures%stretch(factors)
      if (any(factors > drastic_rescale .or. factors < 1/drastic_rescale**2)) then
         call sample_afresh(self, run, max(self%radius, run%options%rhobeg))
      else
         call self%models%stretch(factors)
         call refit(self, run, afresh=.true.)
      end if
   end subroutine fit_scale

   !> Give the run the multipliers, and the outputs' slopes at the best point.
   subroutine leave_estimates(self, run)
      class(search_state), intent(in) :: self
      type(run_state), intent(inout) :: run
      real(dp) :: multipliers(run%region%rows + run%formulas%rows)

      if (.not. run%formulas%has_outputs .or. .not. self%models%has_slopes) return
      multipliers = not_a_number
      if (allocated(run%solver%multipliers)) then
         multipliers = [run%solver%multipliers(:run%region%rows), self%merit%multipliers]
      end if
      call run%set_estimates(multipliers, &
                             self%models%slopes(run%region%from_user(run%objective%best_x) - run%z))
   end subroutine leave_estimates

end module trdf_search
