!> The default method. It has two ways to search, and chooses between them by cost.
!>
!> Steps, one evaluation each, need the fewest evaluations where variables are few and f is tame.
!> Sweeps win where variables are many or valleys narrow, but want a smooth f that may be sampled
!> along every axis.
module trdf_adaptive_method
   use trdf_run, only: run_state
   use trdf_options_type, only: by_default
   use trdf_status, only: running
   use trdf_steps, only: run_steps
   use trdf_sweeps, only: run_sweeps
   implicit none(type, external)
   private
   public :: run_adaptive

   integer, parameter :: many_variables = 60
   !> Steps that have not converged within this many evaluations give way to sweeps.
   integer, parameter :: base_patience = 100, patience_per_variable = 5

contains

   recursive subroutine run_adaptive(run, status)
      type(run_state), intent(inout), target :: run
      integer, intent(out) :: status !! unless the evaluator has finished the run
      logical :: many

      status = running
      many = run%n > many_variables
      if (run%options%npt == by_default .and. .not. any(run%region%kept)) then
         if (.not. many) call run_steps(run, base_patience + patience_per_variable*run%n, status)
         if (status == running) call run_sweeps(run, many, status)
         if (status == running) call run%begin_search(run%to_beat)
      end if
      if (status /= running .or. run%finished()) return
      call run_steps(run, huge(1), status)
   end subroutine run_adaptive

end module trdf_adaptive_method
