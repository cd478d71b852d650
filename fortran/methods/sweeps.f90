!> The adaptive method for many variables, where a stencil is the better buy: it runs in parallel,
!> gives exact curvature along the axes, and needs few subproblems.
!>
!> While the Hessian is nearly diagonal this is Newton's method, and only variables that surprise
!> the model are measured again. Otherwise it is a quasi-Newton method.
module trdf_sweeps
   use trdf_kinds, only: dp, eps, is_finite
   use trdf_axes, only: axis_survey
   use trdf_linalg, only: ascending
   use trdf_line_search, only: descend
   use trdf_noise, only: measure_noise
   use trdf_run, only: run_state
   use trdf_scaling, only: first_scale, fitting_scale, is_off
   use trdf_secant, only: secant_model
   use trdf_status, only: running, trdf_converged, trdf_noise_level, trdf_stalled
   implicit none(type, external)
   private
   public :: run_sweeps

   real(dp), parameter :: stale_move = 1.0e-2_dp !! of a variable, after which its curvature is old
   real(dp), parameter :: smooth = 2.0e-4_dp     !! the share of a difference that may be noise
   real(dp), parameter :: widening = 30          !! of the stencil, for as long as f is rough
   real(dp), parameter :: max_levelling = 30     !! of a variable's unit, by its curvature
   integer, parameter :: max_bars = 5            !! sweeps in a row that meet failed evaluations

   type :: sweep_state
      type(axis_survey) :: survey
      type(secant_model) :: model
      logical :: separable = .true.
      real(dp) :: radius = 0
   end type sweep_state

contains

   recursive subroutine run_sweeps(run, persist, status)
      type(run_state), intent(inout), target :: run
      logical, intent(in) :: persist !! steps would cost too much: hand back only for failures
      integer, intent(out) :: status !! running, if f is unfit for sweeps
      type(sweep_state), target :: state
      real(dp) :: move(run%region%n), length, last_length
      logical :: fit, barred, fooled, settled, stale(run%region%n)
      integer :: bars

      status = running
      call begin(state, run, persist, fit)
      if (.not. fit) return
      last_length = 1
      bars = 0
      do while (.not. run%objective%finished())
         call fit_scale(state, run)
         move = run%z
         call descend(run, state%model, state%radius, barred, fooled)
         call run%objective%end_iteration(state%radius)
         move = run%z - move
         length = maxval(abs(move)/state%survey%unit)/run%options%rhoend
         bars = merge(bars + 1, 0, barred)
         if (bars == max_bars .or. (barred .and. length <= 1)) return

         ! One short quasi-Newton step proves little, unless the steps are shrinking fast.
         settled = length <= 1
         if (.not. state%separable) settled = length <= 0.3_dp .and. &
                                              (last_length <= 0.3_dp .or. length <= last_length/100)
         stale = abs(run%z - state%survey%curvature_at) > stale_move*state%survey%unit
         if (settled .and. .not. any(stale)) exit
         if (settled) then
            call remove_bias(state, run, move, stale)
         else if (state%separable) then
            call measure_again(state, run, move, stale)
         else
            call state%survey%measure_slopes(run, spread(.true., 1, size(move)))
            call state%model%update(move, state%survey%slope - state%model%gradient)
            state%model%gradient(:) = state%survey%slope
         end if
         last_length = length
      end do
      if (run%objective%finished()) return
      status = merge(trdf_noise_level, trdf_converged, run%options%noise > 0)
      if (fooled .and. run%options%noise <= 0) status = merge(trdf_stalled, running, persist)
   end subroutine run_sweeps

   !> Choose the stencil's spacing, and build the first model.
   recursive subroutine begin(state, run, persist, fit)
      type(sweep_state), intent(inout) :: state
      type(run_state), intent(inout), target :: run
      logical, intent(in) :: persist
      logical, intent(out) :: fit !! f is smooth enough, or the stencil has been widened
      real(dp) :: noise, signal

      run%solver%looseness = 0
      call run%solver%system%drop_cuts()
      if (persist) call test_small_units(run)
      associate (survey => state%survey, every => spread(.true., 1, run%region%n))
         call survey%set_up(run%z, run%options%rhoend)
         fit = .not. run%objective%finished()
         do while (run%options%noise <= 0 .and. widening*survey%near_spacing < run%options%rhobeg)
            call measure_noise(run, survey%near_spacing*survey%unit, noise, signal)
            if (max(noise, eps*abs(run%f)) < smooth*signal .or. .not. is_finite(signal)) exit
            fit = persist
            if (.not. fit) return
            survey%near_spacing = widening*survey%near_spacing
         end do
         state%radius = run%options%rhobeg*sqrt(real(run%region%n, dp))
         call survey%measure_slopes(run, every)
         call rebuild(state, run, every)
      end associate
   end subroutine begin

   !> Variables that start small keep their small units only if f proves sensitive to them. In a
   !> unit that is too small, a stencil measures rounding.
   recursive subroutine test_small_units(run)
      type(run_state), intent(inout), target :: run
      real(dp) :: x(run%region%user_size), factors(run%region%n), step(run%region%n), f

      call run%region%to_user(run%z, x)
      factors = min(1.0_dp, run%region%scale/first_scale(run, x, trust_small=.false.))
      if (all(factors >= 1)) return
      call run%random%fill_signed(step)
      step = run%region%inward(run%z, merge(1.0e-6_dp*step/factors, 0.0_dp, factors < 1))
      call run%objective%value_at(run%z + step, f)
      if (abs(f - run%f) <= 1.0e-3_dp*abs(run%f)) call run%rescale(factors)
   end subroutine test_small_units

   !> A new model after a move, while f is nearly separable.
   recursive subroutine measure_again(state, run, move, stale)
      type(sweep_state), intent(inout) :: state
      type(run_state), intent(inout), target :: run
      real(dp), intent(in), contiguous :: move(:)
      logical, intent(in) :: stale(:)
      real(dp) :: before(size(move))
      logical :: suspect(size(move))

      before = state%model%gradient
      state%survey%slope(:) = state%survey%slope + state%survey%curvature*move
      suspect = .true.
      if (run%options%noise <= 0) call state%survey%find_surprises(run, move, suspect)
      call state%survey%measure_slopes(run, suspect)
      call rebuild(state, run, stale .or. run%options%noise > 0)
      if (.not. state%separable) call state%model%update(move, state%survey%slope - before)
   end subroutine measure_again

   !> Measure the chosen curvatures, and start the model from the survey.
   recursive subroutine rebuild(state, run, chosen)
      type(sweep_state), intent(inout) :: state
      type(run_state), intent(inout), target :: run
      logical, intent(in) :: chosen(:)

      associate (survey => state%survey)
         call survey%measure_curvatures(run, chosen)
         ! Differences of noisy slopes would teach the model nothing.
         if (run%options%noise <= 0) state%separable = survey%is_separable(run)
         state%model%gradient = survey%slope
         if (state%separable) then
            call state%model%restart(survey%curvature)
         else
            call state%model%restart(max(abs(survey%curvature), median(abs(survey%curvature))/100))
         end if
      end associate
   end subroutine rebuild

   !> One-sided slopes are corrected by curvature. Before stopping, renew what is old of it.
   recursive subroutine remove_bias(state, run, move, stale)
      type(sweep_state), intent(inout) :: state
      type(run_state), intent(inout), target :: run
      real(dp), intent(in), contiguous :: move(:)
      logical, intent(in) :: stale(:)
      real(dp) :: change(size(move))

      call state%survey%measure_slopes(run, stale)
      call state%survey%measure_curvatures(run, stale)
      call state%model%times(move, change)
      state%model%gradient(:) = merge(state%survey%slope, state%model%gradient + change, stale)
      state%radius = max(state%radius, run%options%rhobeg)
      ! Updates keep the Hessian positive, and so would hide a saddle that the diagonal shows.
      if (state%separable .or. .not. all(stale)) return
      state%separable = state%survey%is_separable(run)
      if (state%separable) call state%model%restart(state%survey%curvature)
   end subroutine remove_bias

   !> Follow the variables' units, and stretch them further to level the Hessian's diagonal. That
   !> shapes the trust region, and preconditions the subproblem.
   subroutine fit_scale(state, run)
      type(sweep_state), intent(inout) :: state
      type(run_state), intent(inout), target :: run
      real(dp), dimension(run%region%n) :: units, stiffness, level, factors

      associate (survey => state%survey)
         units = fitting_scale(run, survey%slope, survey%curvature)/run%region%scale
         stiffness = abs(survey%curvature)*units**2
         level = 1
         if (median(stiffness) > 0) then
            where (stiffness > 0) level = sqrt(median(stiffness)/stiffness)
            level = max(1/max_levelling, min(max_levelling, level))
         end if
         factors = 1/(units*level)
         survey%unit(:) = units
         if (.not. is_off(factors)) return
         call run%rescale(factors)
         call survey%stretch(factors)
         call state%model%stretch(factors)
         state%radius = state%radius*median(factors)
      end associate
   end subroutine fit_scale

   pure real(dp) function median(x)
      real(dp), intent(in) :: x(:)
      integer :: order(size(x))

      order = ascending(x)
      median = x(order((size(x) + 1)/2))
   end function median

end module trdf_sweeps
