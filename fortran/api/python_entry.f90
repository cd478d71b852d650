!> The routines that python.pyf exposes as trdf._core.
module trdf_python_entry
   use, intrinsic :: iso_c_binding, only: c_char, c_double, c_int, c_int64_t, c_intptr_t
   use trdf, only: trdf_minimize, trdf_options, trdf_result, trdf_invalid_input
   use trdf_python_problem, only: python_problem, summary, summary_size
   use trdf_validation, only: validate, max_variables, max_entries
   implicit none(type, external)
   private
   public :: limits, clip, solve

   integer, parameter :: message_length = 200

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
   recursive subroutine solve(callbacks, n, m, linear, scales, known, x0, box, a, rows, x_scale, &
                              known_x, known_f, integers, reals, has_projection, reports, &
                              validate_only, outcome, message) bind(c, name="trdf_python_solve")
      integer(c_int64_t), value :: callbacks
      integer(c_int), value :: n, m, linear, scales, known
      real(c_double), intent(in) :: x0(n), box(n, 2), a(n, linear)
      !> Lower limits, upper limits, keep_feasible and has_jacobian; the linear rows come first.
      real(c_double), intent(in) :: rows(m, 4)
      real(c_double), intent(in) :: x_scale(scales), known_x(n, known), known_f(known)
      integer(c_int), intent(in) :: integers(5) !! method, maxfev, npt, restarts, seed
      real(c_double), intent(in) :: reals(5)    !! rhobeg, rhoend, feasibility_tol, f_target, noise
      integer(c_int), value :: has_projection, reports, validate_only
      !> The status, the summary, x and the multipliers.
      real(c_double), intent(inout) :: outcome(1 + summary_size + n + m)
      character(kind=c_char), intent(inout) :: message(message_length)
      type(python_problem), target :: problem
      type(trdf_options) :: options
      type(trdf_result) :: result

      options = trdf_options(method=integers(1), maxfev=integers(2), npt=integers(3), &
                             restarts=integers(4), seed=integers(5), rhobeg=reals(1), &
                             rhoend=reals(2), feasibility_tol=reals(3), f_target=reals(4), &
                             noise=reals(5))
      if (scales > 0) allocate (options%x_scale, source=x_scale)
      if (known > 0) allocate (options%known_x, source=known_x)
      if (known > 0) allocate (options%known_f, source=known_f)

      problem%callbacks = int(callbacks, c_intptr_t)
      problem%has_projection = has_projection /= 0
      problem%reports = reports /= 0
      problem%feasibility_tol = options%feasibility_tol
      call describe(problem, box, a, rows(:linear, :), rows(linear + 1:, :))

      if (validate_only /= 0) then
         call validate(problem, x0, options, result%message)
         if (allocated(result%message)) result%status = trdf_invalid_input
      else
         call trdf_minimize(problem, x0, result, options)
      end if

      outcome(1) = result%status
      outcome(2:1 + summary_size) = summary(problem, result)
      associate (vectors => outcome(2 + summary_size:))
         if (allocated(result%x)) vectors(:n) = result%x
         if (allocated(result%multipliers)) vectors(n + 1:) = result%multipliers
      end associate
      if (allocated(result%message)) call export(result%message, message)
   end subroutine solve

   subroutine describe(problem, box, a, linear, nonlinear)
      type(python_problem), intent(inout) :: problem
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
