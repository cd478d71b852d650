!> Algorithm 1.1 of the thesis.
module trdf_convex_method
   use trdf_kinds, only: dp
   use trdf_run, only: run_state
   use trdf_status, only: trdf_stalled
   implicit none(type, external)
   private
   public :: run_convex

contains

   recursive subroutine run_convex(run, status, stationarity)
      type(run_state), intent(inout), target :: run
      integer, intent(out) :: status        !! unless the evaluator has finished the run
      real(dp), intent(out) :: stationarity !! pi

      status = trdf_stalled
      stationarity = run%options%rhobeg
   end subroutine run_convex

end module trdf_convex_method
