!> The adaptive method for many variables, where a stencil is the better buy: it runs in parallel,
!> gives exact curvature along the axes, and needs few subproblems.
!>
!> While the Hessian is nearly diagonal this is Newton's method, and only variables that surprise
!> the model are measured again. Otherwise it is a quasi-Newton method.
module trdf_sweeps
   use trdf_kinds, only: dp
   use trdf_axes, only: axis_survey
   use trdf_linalg, only: ascending, norm
   use trdf_line_search, only: descend
   use trdf_run, only: run_state
   use trdf_scaling, only: fitting_scale, is_off
   use trdf_secant, only: secant_model
   use trdf_status, only: running, trdf_converged, trdf_noise_level
   implicit none(type, external)
   private
   public :: run_sweeps

   real(dp), parameter :: stale_move = 1.0e-2_dp !! of a variable, after which its curvature is old

   type :: sweep_state
      type(axis_survey) :: survey
      type(secant_model) :: model
      logical :: separable = .true.
      real(dp) :: radius = 0
   end type sweep_state

contains

   recursive subroutine run_sweeps(run, persist, status)
      type(run_state), intent(inout), target :: run
      logical, intent(in) :: persist !! if f is rough, widen the stencil rather than give up
      integer, intent(out) :: status !! running, if f is rough or failed evaluations bar the way
      type(sweep_state), target :: state
      real(dp) :: start(run%region%n), move(run%region%n), length, last_length
      logical :: barred, stale(run%region%n)
      integer :: quiet, bars

      status = running
      call state%survey%set_up(run%z, run%options%rhoend)
      do while (run%options%noise <= 0 .and. state%survey%near_spacing < run%options%rhobeg/30)
         if (state%survey%is_smooth(run)) exit
         if (.not. persist) return
         state%survey%near_spacing = 30*state%survey%near_spacing
      end do
      state%radius = run%options%rhobeg*sqrt(real(run%region%n, dp))
      stale = .true.
      call state%survey%measure_slopes(run, stale)
      ! The slopes show which variables only happen to start small.
      state%survey%unit(:) = max(1.0_dp, min(100.0_dp, fitting_scale(run, state%survey%slope, &
                                                                     state%survey%curvature)/run%region%scale))
      call rebuild(state, run, stale)
      last_length = 0
      quiet = 0
      bars = 0
      do while (.not. run%objective%finished())
         call fit_scale(state, run)
         start = run%z
         call descend(run, state%model, state%radius, barred)
         call run%objective%end_iteration(state%radius)
         move = run%z - start
         length = maxval(abs(move)/state%survey%unit)
         bars = merge(bars + 1, 0, barred)
         if (bars == 5 .or. (barred .and. length <= run%options%rhoend)) return
         quiet = merge(quiet + 1, 0, length <= run%options%rhoend*merge(1.0_dp, 0.1_dp, state%separable))
         stale = abs(run%z - state%survey%curvature_at) > stale_move*state%survey%unit
         if (quiet > 0 .and. (state%separable .or. length <= last_length/100 .or. quiet >= nint(3.0_dp))) then
            if (.not. any(stale)) exit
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
      status = merge(trdf_noise_level, trdf_converged, run%options%noise > 0)
   end subroutine run_sweeps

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
            call state%model%restart(1.0_dp*max(abs(survey%curvature), 0.01_dp*median(abs(survey%curvature))))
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
      real(dp), dimension(run%region%n) :: units, stiffness, shape, factors

      associate (survey => state%survey)
         units = fitting_scale(run, survey%slope, survey%curvature)/run%region%scale
         stiffness = abs(survey%curvature)*units**2
         shape = 1
         if (median(stiffness) > 0) then
            where (stiffness > 0) shape = sqrt(median(stiffness)/stiffness)
            shape = max(1/30.0_dp, min(30.0_dp, shape))
         end if
         factors = 1/(units*shape)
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
