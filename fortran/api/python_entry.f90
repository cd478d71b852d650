!> The routines that python.pyf exposes as trdf._core.
module trdf_python_entry
   use, intrinsic :: iso_c_binding, only: c_char, c_double, c_int, c_int64_t, c_intptr_t
   use trdf, only: trdf_options, trdf_problem, trdf_result, trdf_invalid_input
   use trdf_driver, only: minimize
   use trdf_python_problem, only: python_problem, python_signals, summary, summary_size, watch_for
   use trdf_python_simulation, only: python_simulation, goals
   use trdf_validation, only: validate, max_variables, max_entries
   implicit none(type, external)
   private
   public :: limits, clip, solve

   integer, parameter :: message_length = 1000
   !> In a smaller problem the next callback, in which Python sees any signal, is never far off.
   integer, parameter :: watched_from = 20

contains

   subroutine limits(variables, entries) bind(c, name="trdf_python_limits")
      integer(c_int), intent(out) :: variables, entries

      variables = max_variables
      entries = max_entries
   end subroutine limits

   !> Validate a start and its bounds, and move the start inside them.
   subroutine clip(n, x0, box, x, message) bind(c, name="trdf_python_clip")
      integer(c_int), value :: n
      real(c_double), intent(in) :: x0(n), box(n, 2)
      real(c_double), intent(out) :: x(n)
      character(kind=c_char), intent(inout) :: message(message_length) !! untouched if valid
      type(python_problem) :: problem
      type(trdf_options) :: options
      character(len=:), allocatable :: error

      allocate (problem%lower, source=box(:, 1))
      allocate (problem%upper, source=box(:, 2))
      call validate(problem, x0, options, error)
      if (allocated(error)) call export(error, message)
      x = min(max(x0, box(:, 1)), box(:, 2))
   end subroutine clip

   !> Solve, or only validate. The results go to arrays that Python owns, so that it has them
   !> even when this call ends in an exception.
   recursive subroutine solve(callbacks, n, m, linear, scales, known, goal, outputs, y_rows, &
                              g_rows, noises, x0, box, a, rows, x_scale, known_x, known_values, &
                              y_limits, g_limits, output_noise, integers, reals, has_projection, &
                              reports, validate_only, outcome, models, message) &
      bind(c, name="trdf_python_solve")
      integer(c_int64_t), value :: callbacks
      integer(c_int), value :: n, m, linear, scales, known
      integer(c_int), value :: goal !! an index into `goals`, or zero in a run without outputs
      integer(c_int), value :: outputs, y_rows, g_rows, noises
      real(c_double), intent(in) :: x0(n), box(n, 2), a(n, linear)
      !> Lower limits, upper limits, keep_feasible and has_jacobian; the linear rows come first.
      real(c_double), intent(in) :: rows(m, 4)
      real(c_double), intent(in) :: x_scale(scales), known_x(n, known)
      real(c_double), intent(in) :: known_values(max(1, outputs), known)
      real(c_double), intent(in) :: y_limits(y_rows, 2), g_limits(g_rows, 2), output_noise(noises)
      integer(c_int), intent(in) :: integers(6) !! method, maxfev, npt, restarts, seed, batch
      real(c_double), intent(in) :: reals(5)    !! rhobeg, rhoend, feasibility_tol, f_target, noise
      integer(c_int), value :: has_projection, reports, validate_only
      !> The status, the summary, x and the multipliers.
      real(c_double), intent(inout) :: outcome(1 + summary_size + n + m + y_rows + g_rows)
      ! allow(assumed-size)
      real(c_double), intent(inout) :: models(*) !! see export_models; absent unless it solves
      character(kind=c_char), intent(inout) :: message(message_length)
      type(python_simulation), target :: simulation
      type(python_signals), target :: signals
      class(trdf_problem), pointer :: problem
      type(trdf_options) :: options
      type(trdf_result) :: result

      options = trdf_options(method=integers(1), maxfev=integers(2), npt=integers(3), &
                             restarts=integers(4), seed=integers(5), rhobeg=reals(1), &
                             rhoend=reals(2), feasibility_tol=reals(3), f_target=reals(4), &
                             noise=reals(5), batch=integers(6))
      if (scales > 0) allocate (options%x_scale, source=x_scale)
      if (known > 0) allocate (options%known_x, source=known_x)
      if (known > 0 .and. goal == 0) allocate (options%known_f, source=known_values(1, :))
      if (known > 0 .and. goal /= 0) allocate (options%known_y, source=known_values)
      if (noises > 0) allocate (options%output_noise, source=output_noise)

      problem => simulation%link
      if (goal /= 0) then
         problem => simulation
         call describe_outputs(simulation, goals(goal), outputs, y_limits, g_limits)
      end if
      problem%has_projection = has_projection /= 0
      call describe(problem, box, a, rows(:linear, :), rows(linear + 1:, :))
      simulation%link%callbacks = int(callbacks, c_intptr_t)
      simulation%link%reports = reports /= 0
      simulation%link%feasibility_tol = options%feasibility_tol
      if (goal /= 0) simulation%link%has_jacobian = rows(linear + 1:, 4) > 0

      if (validate_only /= 0) then
         call validate(problem, x0, options, result%message)
         if (allocated(result%message)) result%status = trdf_invalid_input
      else if (max(n, m, outputs, g_rows, known) < watched_from) then
         call minimize(problem, x0, result, options)
      else
         call minimize(problem, x0, result, options, watch_for(signals))
      end if

      outcome(1) = result%status
      outcome(2:1 + summary_size) = summary(simulation%link, result)
      if (allocated(result%message)) call export(result%message, message)
      if (validate_only /= 0 .or. result%status == trdf_invalid_input) return
      associate (vectors => outcome(2 + summary_size:))
         if (allocated(result%x)) vectors(:n) = result%x
         if (allocated(result%multipliers)) vectors(n + 1:) = result%multipliers
      end associate
      if (goal /= 0) call export_models(result, n, outputs, models, models(3), models(3 + outputs))
   end subroutine solve

   subroutine describe_outputs(simulation, goal, outputs, y_limits, g_limits)
      type(python_simulation), intent(inout) :: simulation
      integer, intent(in) :: goal, outputs
      real(c_double), intent(in) :: y_limits(:, :), g_limits(:, :)

      simulation%goal = goal
      simulation%outputs = outputs
      simulation%own = outputs - size(y_limits, 1)
      if (size(y_limits) > 0) then
         simulation%y_lower = y_limits(:, 1)
         simulation%y_upper = y_limits(:, 2)
      end if
      if (size(g_limits) > 0) then
         simulation%g_lower = g_limits(:, 1)
         simulation%g_upper = g_limits(:, 2)
      end if
   end subroutine describe_outputs

   pure subroutine export_models(result, n, outputs, has, y, gradients)
      type(trdf_result), intent(in) :: result
      integer, intent(in) :: n, outputs
      real(c_double), intent(out) :: has(2) !! 1 for each of the following that is set
      real(c_double), intent(inout) :: y(outputs), gradients(n, outputs)

      has = merge(1, 0, [allocated(result%outputs), allocated(result%output_jacobian)])
      if (allocated(result%outputs)) y = result%outputs
      if (allocated(result%output_jacobian)) gradients = transpose(result%output_jacobian)
   end subroutine export_models

   subroutine describe(problem, box, a, linear, nonlinear)
      class(trdf_problem), intent(inout) :: problem
      real(c_double), intent(in) :: box(:, :), a(:, :), linear(:, :), nonlinear(:, :)

      problem%lower = box(:, 1)
      problem%upper = box(:, 2)
      if (size(linear) > 0) then
         problem%a = transpose(a)
         problem%a_lower = linear(:, 1)
         problem%a_upper = linear(:, 2)
         problem%a_keep_feasible = linear(:, 3) > 0
      end if
      if (size(nonlinear) > 0) then
         problem%c_lower = nonlinear(:, 1)
         problem%c_upper = nonlinear(:, 2)
         problem%c_keep_feasible = nonlinear(:, 3) > 0
         problem%has_jacobian = nonlinear(:, 4) > 0
      end if
   end subroutine describe

   pure subroutine export(text, message)
      character(len=*), intent(in) :: text
      character(kind=c_char), intent(inout) :: message(:)
      integer :: i

      do i = 1, min(len(text), size(message))
         message(i) = text(i:i)
      end do
   end subroutine export

end module trdf_python_entry
