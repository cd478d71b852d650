!> A run from start to end: check the input, search from each start, and report.
module trdf_driver
   use trdf_kinds, only: dp, infinity, not_a_number
   use trdf_adaptive_method, only: run_adaptive
   use trdf_convex_method, only: run_convex
   use trdf_problem_type, only: trdf_problem
   use trdf_result_type, only: trdf_result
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
   real(dp), parameter :: same_noise = 5         !! in noise levels

contains

   !> Minimize the problem's objective from x0. Bad input is reported as trdf_invalid_input, with
   !> a message that names the argument, before anything is evaluated.
   recursive subroutine trdf_minimize(problem, x0, result, options)
      class(trdf_problem), intent(inout), target :: problem
      real(dp), intent(in) :: x0(:)
      type(trdf_result), intent(out) :: result
      type(trdf_options), intent(in), optional :: options
      type(trdf_options) :: chosen
      type(run_state), target :: run

      if (present(options)) chosen = options
      result%x = x0
      result%multipliers = spread(not_a_number, 1, linear_rows(problem) + nonlinear_rows(problem))
      result%status = trdf_invalid_input
      call validate(problem, x0, chosen, result%message)
      if (allocated(result%message)) return

      problem%halt = .false.
      call run%set_up(problem, x0, chosen)
      call start_at(run, x0, .not. allocated(chosen%known_f), result%status, result%x)
      call start_at_known(run, result%status)
      if (result%status == trdf_no_finite_value .and. allocated(chosen%known_f)) then
         call start_at(run, x0, .true., result%status, result%x)
      end if
      if (result%status == running) then
         call search(run, infinity, result)
         call search_again(run, x0, result)
      end if
      call conclude(run, result)
   end subroutine trdf_minimize

   !> One local search from the run's iterate.
   recursive subroutine search(run, record, result)
      type(run_state), intent(inout), target :: run
      real(dp), intent(in) :: record             !! the best value of the searches before it
      type(trdf_result), intent(inout) :: result !! changed if this one finds a better point
      real(dp) :: start(run%n), stationarity, tie
      integer :: outcome

      call run%begin_search(record)
      start = max(1.0_dp, abs(run%z))*run%region%scale
      stationarity = not_a_number
      if (run%n == 0) then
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
      if (run%finished()) outcome = run%objective%verdict()
      if (result%status /= running) then
         ! A restart that is cut short near the same minimum does not undo the earlier verdict.
         tie = 0
         if (.not. is_success(outcome)) tie = same_value*size_of_f(run) + same_noise*run%noise
         if (record - run%objective%best_f <= tie) return
      end if
      result%status = outcome
      result%stationarity = stationarity
      if (allocated(run%solver%multipliers)) result%multipliers = run%solver%multipliers
   end subroutine search

   recursive subroutine search_again(run, x0, result)
      type(run_state), intent(inout), target :: run
      real(dp), intent(in) :: x0(:)
      type(trdf_result), intent(inout) :: result
      real(dp) :: x(size(x0)), sizes(size(x0)), unused(size(x0)), record
      integer :: restart, started

      sizes = max(abs(x0), abs(run%objective%best_x))
      sizes(run%region%free) = max(sizes(run%region%free), first_scale(run, x0, trust_small=.true.))
      do restart = 1, run%options%restarts
         if (run%finished() .or. result%status == trdf_unbounded .or. run%n == 0) return
         record = run%objective%best_f
         call restart_point(run, x0, sizes, restart, x)
         call start_at(run, x, .false., started, unused)
         if (started == running) call search(run, record, result)
      end do
   end subroutine search_again

   !> Settle the status and complete the result.
   recursive subroutine conclude(run, result)
      type(run_state), intent(inout), target :: run
      type(trdf_result), intent(inout) :: result
      type(trdf_result) :: whole
      real(dp) :: z(run%n), c(run%region%rows)

      whole = run%objective%progress()
      if (.not. run%objective%has_best()) then
         call run%region%enter(result%x, z)
         call run%region%values(z, c)
         whole%x = result%x
         whole%maxcv = max(0.0_dp, maxval(run%region%violations(c)))
         whole%ncev = run%region%ncev
      end if
      whole%status = run%objective%verdict()
      ! A budget that ends during a restart leaves the best point what it was found to be.
      if (any(whole%status == [running, trdf_maxfev_reached]) .and. result%status /= running) then
         whole%status = result%status
      end if
      whole%success = is_success(whole%status)
      whole%stationarity = result%stationarity
      whole%multipliers = result%multipliers
      call status_message(whole%status, whole%message)
      result = whole
   end subroutine conclude

   pure logical function is_success(status)
      integer, intent(in) :: status

      is_success = any(status == [trdf_converged, trdf_target_reached, trdf_noise_level])
   end function is_success

end module trdf_driver
