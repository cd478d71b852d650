!> The adaptive method for many variables, where a stencil is the better buy: it runs in parallel,
!> gives exact curvature along the axes, and needs few subproblems.
module trdf_sweeps
   use trdf_kinds, only: dp, eps, is_finite
   use trdf_finite_differences, only: finite_differences
   use trdf_line_search, only: descend
   use trdf_noise, only: measure_noise
   use trdf_run, only: run_state
   use trdf_scaling, only: first_scale, size_of_f
   use trdf_status, only: running, trdf_converged, trdf_noise_level, trdf_stalled
   use trdf_sweep_model, only: sweep_model
   implicit none(type, external)
   private
   public :: run_sweeps

   real(dp), parameter :: stale_move = 1.0e-2_dp !! of a variable, after which its curvature is old
   real(dp), parameter :: smooth = 2.0e-4_dp     !! the share of a difference that may be noise
   real(dp), parameter :: widening = 30          !! of the stencil, for as long as f is rough
   real(dp), parameter :: short_move = 0.3_dp    !! of rhoend, for a quasi-Newton step
   integer, parameter :: max_quiet = 5           !! short steps in a row that settle it in any case
   integer, parameter :: max_bars = 5            !! sweeps in a row that meet failed evaluations

contains

   recursive subroutine run_sweeps(run, persist, status)
      type(run_state), intent(inout), target :: run
      logical, intent(in) :: persist !! steps would cost too much: hand back only for failures
      integer, intent(out) :: status !! running, if f is unfit for sweeps
      type(sweep_model), target :: state
      real(dp) :: move(run%region%n), length, last_length, gain
      logical :: rough, barred, fooled, settled, stale(run%region%n)
      integer :: bars, quiet

      status = running
      run%solver%looseness = 0
      call run%solver%system%drop_cuts()
      if (persist) call test_small_units(run)
      call state%survey%set_up(run%z, run%options%rhoend)
      call fit_spacing(state%survey, run, rough)
      if (rough .and. .not. persist) return
      call state%begin(run)
      state%radius = run%options%rhobeg*sqrt(real(run%region%n, dp))
      last_length = 0
      bars = 0
      quiet = 0
      do while (.not. run%objective%finished())
         call state%fit_scale(run)
         call run%expect_changes(max(size_of_f(run), norm2(state%model%gradient)))
         move = run%z
         gain = run%f
         call descend(run, state%model, state%radius, barred, fooled)
         call run%objective%end_iteration(state%radius)
         move = run%z - move
         gain = gain - run%f
         length = maxval(abs(move)/state%survey%unit)/run%options%rhoend
         bars = merge(bars + 1, 0, barred)
         if (bars == max_bars .or. (barred .and. length <= 1)) return

         quiet = merge(quiet + 1, 0, length <= merge(1.0_dp, short_move, state%separable))
         settled = quiet > 0
         if (settled .and. .not. state%separable) then
            settled = has_settled(run, quiet, length <= last_length/100, gain)
         end if
         stale = abs(run%z - state%survey%curvature_at) > stale_move*state%survey%unit
         if (settled .and. .not. any(stale)) exit
         if (settled) then
            call state%remove_bias(run, move, stale)
         else if (state%separable) then
            call state%measure_again(run, move, stale)
         else
            call state%update(run, move)
         end if
         last_length = length
      end do
      if (run%objective%finished()) return
      status = merge(trdf_noise_level, trdf_converged, run%options%noise > 0 .or. rough)
      ! Where f has all but vanished, its own rounding explains a broken promise.
      if (persist .and. abs(run%f) <= run%options%rhoend**2*size_of_f(run)) fooled = .false.
      if (state%survey%blind .or. (fooled .and. status == trdf_converged)) then
         status = merge(trdf_stalled, running, persist)
      end if
   end subroutine run_sweeps

   !> Short quasi-Newton steps prove little, as the model may overrate the curvature of a valley.
   !> They must persist or shrink fast, and f must have stopped falling or be heading for zero.
   pure logical function has_settled(run, quiet, shrinking, gain)
      type(run_state), intent(in) :: run
      integer, intent(in) :: quiet !! short steps in a row
      logical, intent(in) :: shrinking
      real(dp), intent(in) :: gain !! of the last

      has_settled = gain <= run%options%rhoend**2*abs(run%f)/10 .or. gain > abs(run%f)
      has_settled = (has_settled .and. (quiet > 1 .or. shrinking)) .or. quiet >= max_quiet
   end function has_settled

   !> Widen the stencil until f is smooth across it.
   recursive subroutine fit_spacing(survey, run, widened)
      type(finite_differences), intent(inout) :: survey
      type(run_state), intent(inout), target :: run
      logical, intent(out) :: widened
      real(dp) :: noise, signal

      widened = .false.
      do while (run%options%noise <= 0 .and. widening*survey%near_spacing < run%options%rhobeg)
         call measure_noise(run, survey%near_spacing*survey%unit, noise, signal)
         survey%noise = max(survey%noise, noise)
         if (.not. is_finite(signal)) exit
         if (max(survey%noise, eps*abs(run%f)) < smooth*signal) exit
         survey%near_spacing = widening*survey%near_spacing
         widened = .true.
      end do
   end subroutine fit_spacing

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

end module trdf_sweeps
