module trdf_driver
   use trdf_kinds, only: dp, not_a_number
   use trdf_description, only: trdf_problem
   use trdf_outcome, only: trdf_result
   use trdf_settings, only: trdf_options
   use trdf_status, only: trdf_invalid_input, trdf_stalled, status_message
   use trdf_validation, only: validate, linear_rows, nonlinear_rows
   implicit none(type, external)
   private
   public :: trdf_minimize
contains
   recursive subroutine trdf_minimize(problem, x0, result, options)
      class(trdf_problem), intent(inout), target :: problem
      real(dp), intent(in) :: x0(:)
      type(trdf_result), intent(out) :: result
      type(trdf_options), intent(in), optional :: options
      type(trdf_options) :: chosen
      real(dp) :: f(1)
      logical :: done(1)
      if (present(options)) chosen = options
      result%x = x0
      allocate (result%multipliers(linear_rows(problem) + nonlinear_rows(problem)), source=not_a_number)
      call validate(problem, x0, chosen, result%message)
      result%status = trdf_invalid_input
      if (allocated(result%message)) return
      call problem%objective_batch(reshape(x0, [size(x0), 1]), f, done)
      result%f = f(1)
      result%nfev = 1
      result%status = trdf_stalled
      call status_message(result%status, result%message)
   end subroutine trdf_minimize
end module trdf_driver
