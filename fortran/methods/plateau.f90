!> The search for a way off a plateau of f.
module trdf_plateau
   use trdf_kinds, only: dp
   use trdf_run, only: run_state
   use trdf_start, only: attempts, make_feasible, scatter
   implicit none(type, external)
   private
   public :: leave_flat

   !> With constraints, a constant f is most likely a search for any feasible point.
   integer, parameter :: flat_attempts = 20

contains

   !> f has had one value so far. Move the iterate to a random point where it is lower.
   recursive subroutine leave_flat(run, found)
      type(run_state), intent(inout), target :: run
      logical, intent(out) :: found
      real(dp) :: z(run%n), f, y(run%formulas%outputs)
      integer :: attempt

      found = .false.
      call run%solver%set_up(run%region, run%options%rhoend)
      do attempt = 0, merge(flat_attempts, 2*attempts(run), run%region%rows + run%formulas%rows > 0)
         if (run%finished()) return
         call scatter(run, run%z, attempt, z)
         call make_feasible(run, z, found, once=.true.)
         if (found) call run%objective%value_at(z, f, y)
         if (found) found = f < run%f
         if (found) exit
      end do
      if (found) call run%move(z, f, y)
   end subroutine leave_flat

end module trdf_plateau
