!> The state of the adaptive method's search, and how evaluations enter it.
module trdf_search
   use trdf_kinds, only: dp, eps, is_finite
   use trdf_edge, only: edge_model
   use trdf_interpolation, only: interpolation_model
   use trdf_inverse, only: candidate
   use trdf_linalg, only: add_outer, norm
   use trdf_run, only: run_state
   use trdf_scaling, only: fitting_scale, is_off
   use trdf_upkeep, only: absorb, refactor, uncertainty, covariances
   implicit none(type, external)
   private
   public :: search_state

   type :: search_state
      type(run_state), pointer :: run => null()
      type(interpolation_model) :: model !! its centre is the run's iterate
      type(edge_model) :: edge
      real(dp) :: radius = 0             !! Delta
      real(dp) :: errors(3) = 0          !! the last prediction errors, each over its uncertainty
      type(candidate), private :: point  !! work space
      integer, private :: outdone = 0    !! predictions in a row that a model without memory won
      integer, private :: scaled_at = 0  !! nfev at the last change of scale
   contains
      procedure :: doubt
      procedure :: choose_informative
      procedure :: learn
      procedure :: sample
      procedure :: fit_scale
   end type search_state

contains

   !> The model's uncertainty at z.
   real(dp) function doubt(self, z)
      class(search_state), intent(inout) :: self
      real(dp), intent(in) :: z(:)
      real(dp) :: d(size(z))

      d = z - self%run%z
      call self%model%examine(d, self%point)
      doubt = uncertainty(self%model, d, self%point)
   end function doubt

   !> Pick points, the most uncertain first, until each of the rest would be within its limit once
   !> those are known. Uncertainties are covariances, so this is a pivoted Cholesky factorization.
   subroutine choose_informative(self, z, limits, chosen)
      class(search_state), intent(inout) :: self
      real(dp), intent(in) :: z(:, :), limits(:)
      integer, allocatable, intent(out) :: chosen(:)
      real(dp), allocatable :: c(:, :)
      real(dp) :: variances(size(limits))
      integer :: picks(size(limits)), count, j

      call covariances(self%model, z - spread(self%run%z, 2, size(limits)), c)
      do count = 0, size(limits) - 1
         variances = [(c(j, j), j=1, size(limits))]
         j = max(1, maxloc(variances/limits**2, 1))
         if (.not. variances(j) > limits(j)**2) exit
         picks(count + 1) = j
         variances = c(:, j)
         call add_outer(-1/variances(j), variances, variances, c)
         c(j, j) = 0
      end do
      chosen = picks(:count)
   end subroutine choose_informative

   !> Put an evaluation in the model, and move there if it is feasible and better.
   recursive subroutine learn(self, z, f, near, error)
      class(search_state), intent(inout) :: self
      real(dp), intent(in), contiguous :: z(:)
      real(dp), intent(in) :: f
      real(dp), intent(in) :: near             !! the distance up to which points should be kept
      real(dp), intent(out), optional :: error !! of the prediction, beyond rounding and noise
      real(dp) :: d(size(z)), rises(self%model%m), u, predicted, value, miss, slack
      logical :: better

      associate (run => self%run, model => self%model, m => self%model%m)
         if (present(error)) error = 0
         d = z - run%z
         if (norm(d) <= 0 .or. run%objective%finished()) return
         call self%edge%record(z, .not. is_finite(f))
         if (.not. is_finite(f)) return
         u = self%doubt(z)
         predicted = model%change(d)
         rises = model%values(:m) - run%f
         ! The model changes only as much as the noise leaves unexplained.
         miss = f - run%f - predicted
         value = f - sign(min(abs(miss), 2.0_dp*run%options%noise), miss)
         slack = 8*eps*(abs(f) + sum(abs(self%point%lagrange(:m)*model%values(:m))) &
                        + sum(abs(model%gradient*z))) + 3.0_dp*run%options%noise
         miss = max(0.0_dp, abs(miss) - slack)
         if (present(error)) error = miss
         if (f - run%f > 1e+30_dp*(maxval(abs(rises)) + abs(predicted)) .and. norm(d) > 10*run%options%rhoend) return
         self%errors = [miss/max(u, tiny(u)), self%errors(:2)]
         self%outdone = merge(self%outdone + 1, 0, &
                              abs(f - run%f - sum(self%point%lagrange(:m)*rises)) < 0.1_dp*miss)
         better = value < run%f
         if (better) better = run%objective%is_feasible(z)
         call absorb(model, d, value, better, near)
         if (better) run%z(:) = z
         if (better) run%f = value
         if (self%outdone >= nint(3.0_dp)) call forget_hessian(self)
      end associate
   end subroutine learn

   !> Powell's reset (3.34): curvature learnt far away has become a burden.
   subroutine forget_hessian(self)
      type(search_state), intent(inout) :: self

      self%outdone = 0
      self%model%gradient = 0
      self%model%explicit = 0
      self%model%weights = 0
      call self%model%correct(self%model%values(:self%model%m) - self%run%f)
   end subroutine forget_hessian

   !> Evaluate a batch of points, and learn from each.
   recursive subroutine sample(self, z, near, error)
      class(search_state), intent(inout) :: self
      real(dp), intent(in), contiguous :: z(:, :)
      real(dp), intent(in) :: near
      real(dp), intent(out), optional :: error !! of the last prediction
      real(dp) :: f(size(z, 2))
      integer :: j

      call self%run%objective%evaluate(z, f)
      do j = 1, size(f)
         call self%learn(z(:, j), f(j), near, error)
      end do
   end subroutine sample

   !> Change the variables' units if they no longer suit the iterate.
   subroutine fit_scale(self, changed)
      class(search_state), intent(inout) :: self
      logical, intent(out) :: changed
      real(dp) :: factors(self%model%n)

      factors = self%run%region%scale/fitting_scale(self%run, self%model%gradient, self%model%diagonal())
      ! A unit shrinks on the model's word, which wants a few evaluations behind it.
      if (self%run%objective%best%nfev < self%scaled_at + 1.0_dp*self%model%n) factors = min(1.0_dp, factors)
      changed = is_off(factors)
      if (.not. changed) return
      self%scaled_at = self%run%objective%best%nfev
      call self%run%rescale(factors)
      call refactor(self%model, self%radius, factors)
      call self%edge%stretch(factors)
      self%radius = min(self%radius*maxval(factors)**0.0_dp, max(1.0_dp, self%run%options%rhobeg))
   end subroutine fit_scale

end module trdf_search
