!> Evaluations far from the iterate, by which the review of a success looks for a lower point.
module trdf_probing
   use trdf_kinds, only: dp, not_a_number, is_finite
   use trdf_run, only: run_state
   use trdf_start, only: make_feasible
   implicit none(type, external)
   private
   public :: probe, drop_infeasible, move_below, move_to_answer

contains

   !> Carry the points onto the cheap constraints, and evaluate them as one batch.
   recursive subroutine probe(run, z, f, y)
      type(run_state), intent(inout), target :: run
      real(dp), intent(inout), contiguous :: z(:, :)
      real(dp), allocatable, intent(out) :: f(:), y(:, :) !! NaN where either fails
      real(dp), allocatable :: values(:), outputs(:, :)
      integer, allocatable :: chosen(:)
      logical :: found(size(z, 2))
      integer :: j

      allocate (f(size(z, 2)), y(run%formulas%outputs, size(z, 2)), source=not_a_number)
      ! The modelled rows went with their search. Without them the solver keeps its multipliers.
      if (run%formulas%rows > 0) call run%solver%set_up(run%region, run%options%rhoend)
      found = .false.
      do j = 1, size(found)
         call run%region%clip(z(:, j))
         if (.not. run%finished()) call make_feasible(run, z(:, j), found(j), once=.true.)
      end do
      allocate (chosen, source=pack([(j, j=1, size(found))], found))
      allocate (values(size(chosen)), outputs(size(y, 1), size(chosen)))
      call run%objective%evaluate(z(:, chosen), values, outputs)
      f(chosen) = values
      y(:, chosen) = outputs
   end subroutine probe

   !> Make f NaN where the modelled rows are not met.
   recursive subroutine drop_infeasible(run, z, f, y)
      type(run_state), intent(in) :: run
      real(dp), intent(in) :: z(:, :), y(:, :)
      real(dp), intent(inout) :: f(:)
      integer :: j

      do j = 1, size(f)
         if (.not. is_finite(f(j))) cycle
         if (.not. run%objective%admits(run%rows_at(z(:, j), y(:, j)), 0.0_dp)) f(j) = not_a_number
      end do
   end subroutine drop_infeasible

   !> Move the iterate to the lowest of the points, if that gains more than `least`.
   recursive subroutine move_below(run, z, f, y, least, moved)
      type(run_state), intent(inout), target :: run
      real(dp), intent(in), contiguous :: z(:, :)
      real(dp), intent(in) :: f(:), y(:, :), least
      logical, intent(out) :: moved
      integer :: j

      j = minloc(f, 1, f < run%f - least)
      moved = j > 0
      if (moved) call run%move(z(:, j), f(j), y(:, j))
   end subroutine move_below

   !> Move the iterate to the point that the caller would get, which must be feasible.
   recursive subroutine move_to_answer(run)
      type(run_state), intent(inout), target :: run
      real(dp) :: z(run%n)

      call run%region%enter(run%objective%best_x, z)
      call run%move(z, run%objective%best_f, run%objective%best_y)
   end subroutine move_to_answer

end module trdf_probing
