!> The state of the search by steps, and how evaluations enter it.
module trdf_search
   use trdf_kinds, only: dp, few_ulps, many_ulps, infinity, is_finite
   use trdf_first_model, only: first_model
   use trdf_interpolation_set, only: candidate
   use trdf_linalg, only: norm
   use trdf_models, only: interpolation_models
   use trdf_options_type, only: point_count, full_quadratic, by_default
   use trdf_quadratic, only: dense_model
   use trdf_run, only: run_state
   use trdf_scaling, only: fitting_scale, size_of_f, is_off
   use trdf_separating_planes, only: separating_planes
   implicit none(type, external)
   private
   public :: search_state

   !> The set may grow to a full quadratic up to n = 6, and to 4n + 1 points above.
   integer, parameter :: small_set = 28, points_per_variable = 4
   !> Times n. Most Hessians are largest on the diagonal, and this lets it learn first.
   real(dp), parameter :: diagonal_emphasis = 3
   real(dp), parameter :: drastic_rescale = 100 !! beyond this, old points are too far to be of use
   !> An error is put down to noise if the step is shorter than this many rhoend, and the error is
   !> this many times what f's natural curvature could cause.
   real(dp), parameter :: noisy_length = 30, noisy_error = 100
   real(dp), parameter :: above_noise = 10      !! noise levels that f changes over the resolution
   real(dp), parameter :: within_noise = 3      !! noise levels: a smaller error says nothing
   real(dp), parameter :: noise_share = 2       !! noise levels of an error that the model ignores

   type :: search_state
      type(dense_model) :: model           !! of f about the run's iterate
      type(separating_planes) :: failures
      real(dp) :: radius = 0               !! Delta
      integer :: capacity = 0              !! of the interpolation set
      integer :: probes = 0                !! points sampled so far
      logical :: looks_noisy = .false.
      type(interpolation_models), private :: models !! their centre is the run's iterate
      type(candidate), private :: point    !! work space
      integer, private :: scaled_at = 0    !! nfev at the last change of scale
   contains
      procedure :: begin
      procedure :: resolution
      procedure :: doubt
      procedure :: learn
      procedure :: sample
      procedure :: fit_scale
   end type search_state

contains

   !> Start from the run's iterate, with a new model.
   recursive subroutine begin(self, run, radius)
      class(search_state), intent(out) :: self
      type(run_state), intent(inout), target :: run
      real(dp), intent(in) :: radius

      self%capacity = min(full_quadratic(run%n), max(small_set, points_per_variable*run%n + 1))
      if (run%options%npt /= by_default) self%capacity = point_count(run%options%npt, run%n)
      self%radius = radius
      call self%models%reserve(run%n, self%capacity, 1, diagonal_emphasis*run%n)
      call first_model(run, radius, self%models)
      call refit(self, run)
   end subroutine begin

   !> Follow a change of the models.
   subroutine refit(self, run)
      type(search_state), intent(inout) :: self
      type(run_state), intent(inout) :: run

      call self%models%combine([1.0_dp], self%model)
      call run%expect_changes(max(size_of_f(run), maxval(self%models%spreads())))
   end subroutine refit

   !> The shortest distance worth resolving: rhoend, or that over which f curves out of the noise.
   real(dp) function resolution(self, run) result(h)
      class(search_state), intent(in) :: self
      type(run_state), intent(in) :: run
      real(dp) :: change, slope

      h = max(run%options%rhoend, many_ulps*maxval(abs(run%z)))
      if (run%noise <= 0) return
      change = above_noise*run%noise
      slope = sqrt(change*sum(abs(self%model%diagonal()))/run%n)
      h = max(h, min(run%options%rhobeg, change/max(slope, tiny(h))))
   end function resolution

   !> The model's uncertainty at the step d.
   real(dp) function doubt(self, d)
      class(search_state), intent(inout) :: self
      real(dp), intent(in), contiguous :: d(:)

      call self%models%set%examine(d, self%point)
      doubt = self%models%set%uncertainty(d, self%point)
   end function doubt

   !> Put an evaluation in the model, and move there if it is feasible and better.
   recursive subroutine learn(self, run, z, f, near, error)
      class(search_state), intent(inout) :: self
      type(run_state), intent(inout) :: run
      real(dp), intent(in), contiguous :: z(:)
      real(dp), intent(in) :: f
      real(dp), intent(in) :: near !! the distance up to which points should be kept
      !> Of the prediction, beyond rounding and noise. Infinite if the evaluation failed.
      real(dp), intent(out) :: error
      real(dp) :: d(size(z)), miss, value
      logical :: better

      error = merge(0.0_dp, infinity, is_finite(f))
      d = z - run%z
      if (norm(d) <= 0 .or. run%finished()) return
      call self%failures%record(z, .not. is_finite(f))
      if (.not. is_finite(f)) return
      miss = f - run%f - sum(self%models%changes(d))
      value = f - sign(min(abs(miss), noise_share*run%least_gain()), miss)
      call judge_prediction(self, run, z, f, miss, error)

      better = value < run%f
      if (better) better = run%objective%is_feasible(z)
      call self%models%absorb(d, [value], better, near)
      if (better) call run%move(z, value)
      call refit(self, run)
   end subroutine learn

   !> Note what the prediction at z says of the model, before the model takes the point in.
   subroutine judge_prediction(self, run, z, f, miss, error)
      type(search_state), intent(inout) :: self
      type(run_state), intent(in) :: run
      real(dp), intent(in) :: z(:), f, miss
      real(dp), intent(out) :: error !! the size of the miss, less what rounding and noise explain
      real(dp) :: u, terms

      u = self%doubt(z - run%z)
      associate (m => self%models%set%m)
         terms = abs(f) + sum(abs(self%point%lagrange(:m)*self%models%values(1, :m))) &
                 + sum(abs(self%model%gradient*z))
      end associate
      error = max(0.0_dp, abs(miss) - within_noise*run%noise - few_ulps*terms)
      if (norm2(z - run%z) < noisy_length*run%options%rhoend .and. size_of_f(run) > 0) then
         if (error > noisy_error*max(abs(f), size_of_f(run))*u) self%looks_noisy = .true.
      end if
   end subroutine judge_prediction

   !> Evaluate a batch of points, and learn from each.
   recursive subroutine sample(self, run, z, near, error)
      class(search_state), intent(inout) :: self
      type(run_state), intent(inout) :: run
      real(dp), intent(in), contiguous :: z(:, :)
      real(dp), intent(in) :: near
      real(dp), intent(out) :: error !! of the last prediction
      real(dp) :: f(size(z, 2))
      integer :: j

      self%probes = self%probes + size(f)
      call run%objective%evaluate(z, f)
      do j = 1, size(f)
         call self%learn(run, z(:, j), f(j), near, error)
      end do
   end subroutine sample

   !> Change the variables' units if they no longer suit the iterate.
   recursive subroutine fit_scale(self, run, changed)
      class(search_state), intent(inout) :: self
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
      if (any(factors > drastic_rescale)) then
         call first_model(run, max(self%radius, run%options%rhobeg), self%models)
      else
         call self%models%rebuild(self%radius, factors)
      end if
      call refit(self, run)
   end subroutine fit_scale

end module trdf_search
