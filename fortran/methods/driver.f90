!> A run from start to end: check the input, search from each start, and report.
module trdf_driver
   use trdf_kinds, only: dp, infinity, not_a_number
   use trdf_adaptive_method, only: run_adaptive
   use trdf_convex_method, only: run_convex
   use trdf_problem_type, only: trdf_problem
   use trdf_result_type, only: trdf_result
   use trdf_region, only: excess
   use trdf_run, only: run_state
   use trdf_scaling, only: first_scale, size_of_f
   use trdf_options_type, only: trdf_options, trdf_adaptive, trdf_thesis
   use trdf_start, only: start_at, start_at_known, restart_point
   use trdf_status, only: running, trdf_converged, trdf_target_reached, trdf_noise_level, &
                          trdf_maxfev_reached, trdf_infeasible, trdf_unbounded, trdf_stalled, &
                          trdf_no_finite_value, trdf_invalid_input, status_message
   use trdf_thesis_method, only: run_thesis
   use trdf_validation, only: validate, linear_rows, nonlinear_rows
   implicit none(type, external)
   private
   public :: trdf_minimize

   !> A search that stalls this many times farther out than it began was stopped by rounding.
   real(dp), parameter :: runaway = 1.0e6_dp
   real(dp), parameter :: same_value = 1.0e-7_dp !! relative to the size of f
   !> Before there is a model, a badly scaled variable may raise f to this many times its size.
   real(dp), parameter :: first_ceiling = 1.0e15_dp

contains

   !> Minimize the problem's objective from x0. Bad input is reported as trdf_invalid_input, with
   !> a message that names the argument, before anything is evaluated.
   recursive subroutine trdf_minimize(problem, x0, result, options)
      class(trdf_problem), intent(inout), target :: problem
      real(dp), intent(in) :: x0(:)
      type(trdf_result), intent(out) :: result
      type(trdf_options), intent(in), optional :: options
      type(run_state), target :: run
      integer :: status

      if (present(options)) run%options = options
      result%x = x0
      result%multipliers = spread(not_a_number, 1, linear_rows(problem) + nonlinear_rows(problem))
      result%status = trdf_invalid_input
      call validate(problem, x0, run%options, result%message)
      if (allocated(result%message)) return

      problem%halt = .false.
      call run%set_up(problem, x0)
      run%objective%best%multipliers = result%multipliers
      call start_at(run, x0, .not. allocated(run%options%known_f), status)
      call start_at_known(run, status)
      if (status == trdf_no_finite_value .and. allocated(run%options%known_f)) then
         call start_at(run, x0, .true., status)
      end if
      if (status == running) then
         call search(run, infinity, status)
         call search_again(run, x0, status)
      end if
      call conclude(run, x0, status)
      result = run%objective%best
   end subroutine trdf_minimize

   !> One local search from the run's iterate.
   recursive subroutine search(run, record, status)
      type(run_state), intent(inout), target :: run
      real(dp), intent(in) :: record   !! the best value of the searches before it
      integer, intent(inout) :: status !! of the search that found the best point
      real(dp) :: start(run%region%n), stationarity, tie
      integer :: outcome

      run%to_beat = record
      start = max(1.0_dp, abs(run%z))*run%region%scale
      stationarity = not_a_number
      run%f_start = run%f
      run%objective%ceiling = first_ceiling*max(1.0_dp, abs(run%f))
      if (run%region%n == 0) then
         outcome = trdf_converged
      else if (run%options%method == trdf_adaptive) then
         call run_adaptive(run, outcome)
      else if (run%options%method == trdf_thesis) then
         call run_thesis(run, outcome)
      else
         call run_convex(run, outcome, stationarity)
      end if
      if (outcome == trdf_stalled .and. any(abs(run%z)*run%region%scale > runaway*start)) then
         outcome = trdf_unbounded
      end if
      if (run%objective%finished()) outcome = run%objective%verdict()
      if (status /= running) then
         ! A restart that is cut short near the same minimum does not undo the earlier verdict.
         tie = 0
         if (.not. is_success(outcome)) tie = same_value*size_of_f(run) + 5*run%options%noise
         if (record - run%objective%best%f <= tie) return
      end if
      status = outcome
      run%objective%best%stationarity = stationarity
      if (run%solver%solves > 0) then
         run%objective%best%multipliers = run%solver%multipliers(:run%region%rows)
      end if
   end subroutine search

   recursive subroutine search_again(run, x0, status)
      type(run_state), intent(inout), target :: run
      real(dp), intent(in) :: x0(:)
      integer, intent(inout) :: status
      real(dp) :: x(size(x0)), sizes(size(x0)), record
      integer :: restart, started

      run%uses_known = .false.
      sizes = max(abs(x0), abs(run%objective%best%x))
      sizes(run%region%free) = max(sizes(run%region%free), first_scale(run, x0, trust_small=.true.))
      do restart = 1, run%options%restarts
         if (run%objective%finished() .or. status == trdf_unbounded .or. run%region%n == 0) return
         record = run%objective%best%f
         call restart_point(run, x0, sizes, restart, x)
         call start_at(run, x, .false., started)
         if (started == running) call search(run, record, status)
      end do
   end subroutine search_again

   !> Settle the status and complete the result.
   recursive subroutine conclude(run, x0, status)
      type(run_state), intent(inout), target :: run
      real(dp), intent(in) :: x0(:)
      integer, intent(inout) :: status
      real(dp) :: c(run%region%rows)

      associate (best => run%objective%best, region => run%region)
         if (.not. run%objective%has_best()) then
            if (status /= trdf_infeasible) call region%enter(x0, run%z)
            call region%to_user(run%z, best%x)
            call region%values(run%z, c)
            best%maxcv = max(0.0_dp, maxval(excess(c, region%row_lower, region%row_upper)))
         end if
         ! A budget that ends during a restart leaves the best point what it was found to be.
         if (run%objective%finished()) then
            if (run%objective%verdict() /= trdf_maxfev_reached .or. status == running) then
               status = run%objective%verdict()
            end if
         end if
         best%status = status
         best%success = is_success(status)
         best%ncev = region%ncev
         call status_message(status, best%message)
      end associate
   end subroutine conclude

   pure logical function is_success(status)
      integer, intent(in) :: status

      is_success = any(status == [trdf_converged, trdf_target_reached, trdf_noise_level])
   end function is_success

end module trdf_driver
