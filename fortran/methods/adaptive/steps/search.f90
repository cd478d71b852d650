!> The state of the search by steps, and how evaluations enter it.
module trdf_search
   use trdf_kinds, only: dp, eps, infinity, is_finite
   use trdf_separating_planes, only: separating_planes
   use trdf_interpolation, only: interpolation_model
   use trdf_inverse, only: candidate
   use trdf_linalg, only: norm
   use trdf_run, only: run_state
   use trdf_sampling, only: first_model
   use trdf_scaling, only: fitting_scale, size_of_f, is_off
   use trdf_options_type, only: point_count, full_quadratic, by_default
   use trdf_uncertainty, only: uncertainty
   use trdf_interpolation_set, only: absorb, refactor
   implicit none(type, external)
   private
   public :: search_state

   !> The set may grow to a full quadratic up to n = 6, and to 4n + 1 points above.
   integer, parameter :: small_set = 28, points_per_variable = 4
   !> Times n. Most Hessians are largest on the diagonal, and this lets it learn first.
   real(dp), parameter :: diagonal_emphasis = 3
   integer, parameter :: reset_streak = 3       !! lost predictions in a row that reset the Hessian
   real(dp), parameter :: drastic_rescale = 100 !! beyond this, old points are too far to be of use
   !> An error is put down to noise if the step is shorter than this many rhoend, and the error is
   !> this many times what f's natural curvature could cause.
   real(dp), parameter :: noisy_length = 30, noisy_error = 100
   real(dp), parameter :: above_noise = 10      !! noise levels that f changes over the resolution

   type :: search_state
      type(run_state), pointer :: run => null()
      type(interpolation_model) :: model !! its centre is the run's iterate
      type(separating_planes) :: edge
      real(dp) :: radius = 0             !! Delta
      real(dp) :: errors(3) = 0          !! the last prediction errors, each over its uncertainty
      integer :: probes = 0              !! points sampled so far
      logical :: looks_noisy = .false.
      type(candidate), private :: point  !! work space
      integer, private :: outdone = 0    !! predictions in a row that a model without memory won
      integer, private :: scaled_at = 0  !! nfev at the last change of scale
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
      integer :: n, capacity

      n = run%region%n
      capacity = min(full_quadratic(n), max(small_set, points_per_variable*n + 1))
      if (run%options%npt /= by_default) capacity = point_count(run%options%npt, n)
      self%run => run
      self%radius = radius
      call self%model%reserve(n, capacity)
      self%model%inverse%emphasis = diagonal_emphasis*n
      call first_model(run, radius, self%model)
   end subroutine begin

   !> The shortest distance worth resolving: rhoend, or that over which f rises out of the noise.
   real(dp) function resolution(self) result(h)
      class(search_state), intent(in) :: self
      real(dp) :: change, slope

      associate (options => self%run%options, model => self%model)
         h = max(options%rhoend, 100*eps*maxval(abs(self%run%z)))
         if (options%noise <= 0) return
         change = above_noise*options%noise
         slope = max(norm(model%gradient)/10, sqrt(change*sum(abs(model%diagonal()))/model%n))
         h = max(h, min(options%rhobeg, change/max(slope, tiny(h))))
      end associate
   end function resolution

   !> The model's uncertainty at z.
   real(dp) function doubt(self, z)
      class(search_state), intent(inout) :: self
      real(dp), intent(in) :: z(:)
      real(dp) :: d(size(z))

      d = z - self%run%z
      call self%model%examine(d, self%point)
      doubt = uncertainty(self%model, d, self%point)
   end function doubt

   !> Put an evaluation in the model, and move there if it is feasible and better. The error of a
   !> failed one is infinite.
   recursive subroutine learn(self, z, f, near, is_step, error)
      class(search_state), intent(inout) :: self
      real(dp), intent(in), contiguous :: z(:)
      real(dp), intent(in) :: f
      real(dp), intent(in) :: near             !! the distance up to which points should be kept
      logical, intent(in) :: is_step           !! and not a probe
      real(dp), intent(out), optional :: error !! of the prediction, beyond rounding and noise
      real(dp) :: d(size(z)), miss, value, violation
      logical :: better

      associate (run => self%run)
         if (present(error)) error = merge(0.0_dp, infinity, is_finite(f))
         d = z - run%z
         if (norm(d) <= 0 .or. run%objective%finished()) return
         call self%edge%record(z, .not. is_finite(f))
         if (.not. is_finite(f)) return
         ! The model changes only as much as twice the noise and rounding leave unexplained.
         miss = f - run%f - self%model%change(d)
         value = f - sign(min(abs(miss), 2*run%least_gain()), miss)
         call judge_prediction(self, z, f, miss)
         if (present(error)) error = miss

         better = value < run%f
         if (better) better = run%objective%is_feasible(z, violation)
         ! A probe that gains by using up the tolerance would make every later step look poor.
         if (better .and. .not. is_step) better = violation <= run%region%tolerance/100
         call absorb(self%model, d, value, better, near)
         if (better) run%z(:) = z
         if (better) run%f = value
         if (self%outdone >= reset_streak) then
            self%outdone = 0
            call self%model%forget_hessian()
         end if
      end associate
   end subroutine learn

   !> Note what the prediction at z says of the model, before the model takes the point in.
   subroutine judge_prediction(self, z, f, miss)
      type(search_state), intent(inout) :: self
      real(dp), intent(in) :: z(:), f
      real(dp), intent(inout) :: miss !! becomes its size, less what rounding and noise explain
      real(dp) :: u, plain_miss

      u = self%doubt(z)
      associate (run => self%run, values => self%model%values(:self%model%m), &
                 lagrange => self%point%lagrange(:self%model%m))
         miss = max(0.0_dp, abs(miss) - 3*run%options%noise &
                    - 8*eps*(abs(f) + sum(abs(lagrange*values)) + sum(abs(self%model%gradient*z))))
         self%errors = [miss/max(u, tiny(u)), self%errors(:2)]
         plain_miss = abs(f - run%f - sum(lagrange*(values - run%f)))
         self%outdone = merge(self%outdone + 1, 0, plain_miss < miss/10)
         if (norm2(z - run%z) < noisy_length*run%options%rhoend .and. size_of_f(run) > 0) then
            if (miss > noisy_error*max(abs(f), size_of_f(run))*u) self%looks_noisy = .true.
         end if
      end associate
   end subroutine judge_prediction

   !> Evaluate a batch of points, and learn from each.
   recursive subroutine sample(self, z, near, error)
      class(search_state), intent(inout) :: self
      real(dp), intent(in), contiguous :: z(:, :)
      real(dp), intent(in) :: near
      real(dp), intent(out), optional :: error !! of the last prediction
      real(dp) :: f(size(z, 2))
      integer :: j

      self%probes = self%probes + size(f)
      call self%run%objective%evaluate(z, f)
      do j = 1, size(f)
         call self%learn(z(:, j), f(j), near, .false., error)
      end do
   end subroutine sample

   !> Change the variables' units if they no longer suit the iterate.
   recursive subroutine fit_scale(self, changed)
      class(search_state), intent(inout) :: self
      logical, intent(out) :: changed
      real(dp) :: factors(self%model%n)

      associate (run => self%run, model => self%model)
         factors = run%region%scale/fitting_scale(run, model%gradient, model%diagonal())
         ! A unit shrinks on the model's word, which wants a few evaluations behind it.
         if (run%objective%best%nfev < self%scaled_at + model%n) factors = min(1.0_dp, factors)
         changed = is_off(factors)
         if (.not. changed) return
         self%scaled_at = run%objective%best%nfev
         call run%rescale(factors)
         call self%edge%stretch(factors)
         self%radius = min(self%radius, max(1.0_dp, run%options%rhobeg))
         if (any(factors > drastic_rescale)) then
            call first_model(run, max(self%radius, run%options%rhobeg), model)
         else
            call refactor(model, self%radius, factors)
         end if
      end associate
   end subroutine fit_scale

end module trdf_search
