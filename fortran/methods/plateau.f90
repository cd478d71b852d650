!> The search at random for a way off a plateau of f.
module trdf_plateau
   use trdf_kinds, only: dp, is_finite
   use trdf_probing, only: probe, move_below
   use trdf_run, only: run_state
   use trdf_start, only: attempts, scatter
   implicit none(type, external)
   private
   public :: leave_flat, has_constraints

   !> With constraints, a constant f is most likely a search for any feasible point.
   integer, parameter :: flat_attempts = 20
   integer, parameter :: round = 8                  !! random points that are evaluated together
   real(dp), parameter :: near = 10, far = 1.0e4_dp !! in the variables' units

contains

   !> Other than bounds.
   pure logical function has_constraints(run)
      type(run_state), intent(in) :: run

      has_constraints = run%region%rows + run%formulas%rows > 0 .or. run%region%has_projection
   end function has_constraints

   !> f has one value about the iterate, or had one earlier. Move to a random point that is lower.
   recursive subroutine leave_flat(run, found)
      type(run_state), intent(inout), target :: run
      logical, intent(out) :: found
      real(dp), allocatable :: f(:), y(:, :)
      real(dp) :: z(run%n, round)
      integer :: first, j

      found = .false.
      do first = 0, merge(flat_attempts, 2*attempts(run), has_constraints(run)), round
         do j = 1, round
            call draw(run, first + j - 1, z(:, j))
         end do
         call probe(run, z, f, y)
         call move_below(run, z, f, y, 0.0_dp, found)
         if (found .or. run%finished()) return
      end do
   end subroutine leave_flat

   !> Every other point lies about the iterate. The rest take turns: one about the middle of the
   !> bounds, or zero where there is none; and one that moves few variables, and those far if f has
   !> never changed.
   subroutine draw(run, attempt, z)
      type(run_state), intent(inout) :: run
      integer, intent(in) :: attempt
      real(dp), intent(out) :: z(:)
      real(dp) :: u(run%n), level(1), reach

      if (has_constraints(run) .or. modulo(attempt, 2) == 0) then
         call scatter(run, run%z, merge(attempt, attempt/2, has_constraints(run)), z)
         return
      end if
      call run%random%fill(u)
      call run%random%fill(level)
      associate (lower => run%region%lower, upper => run%region%upper)
         if (modulo(attempt, 4) == 1) then
            if (attempt == 1) u = 0
            z = near**level(1)*u
            where (is_finite(upper - lower)) z = (lower + upper + u*(upper - lower))/2
         else
            reach = near**level(1)
            if (run%objective%is_constant()) reach = far**abs(level(1))
            call run%random%fill(level)
            z = run%z + merge(reach*u, 0.0_dp, abs(u) >= abs(level(1))*maxval(abs(u)))
         end if
      end associate
      call run%region%reflect(z)
   end subroutine draw

end module trdf_plateau
