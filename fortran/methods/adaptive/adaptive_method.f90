!> The default method. It has two ways to search, and chooses between them by cost.
!>
!> Steps need the fewest evaluations for as long as their set can hold a whole quadratic. With more
!> variables, sweeps win in narrow valleys, but want a smooth f that may be sampled along each axis.
module trdf_adaptive_method
   use trdf_kinds, only: dp
   use trdf_run, only: run_state
   use trdf_options_type, only: by_default, trdf_adaptive, full_quadratic
   use trdf_status, only: running, trdf_converged, trdf_noise_level, trdf_infeasible, &
                          trdf_stalled, trdf_out_of_memory, coarse_outputs, lost_feasibility
   use trdf_scaling, only: size_of_f
   use trdf_search, only: set_capacity
   use trdf_steps, only: run_steps
   use trdf_sweeps, only: run_sweeps
   implicit none(type, external)
   private
   public :: run_adaptive, begins_by_steps

   integer, parameter :: many_variables = 60, many_noisy_variables = 200
   !> Steps that have not converged within this many rounds give way to sweeps.
   integer, parameter :: base_patience = 100, patience_per_variable = 5
   !> In rhoend, the size of f and the noise: two points that are as one.
   real(dp), parameter :: same_place = 100, same_value = 1.0e-7_dp, same_noise = 5

contains

   recursive subroutine run_adaptive(run, status)
      type(run_state), intent(inout), target :: run
      integer, intent(out) :: status !! unless the evaluator has finished the run
      logical :: many
      integer :: patience

      status = running
      if (run%formulas%has_outputs) then
         call search_outputs(run, status)
         return
      end if
      if (may_sweep(run)) then
         many = .not. begins_by_steps(run)
         patience = (base_patience + patience_per_variable*run%n)*run%round
         if (.not. many) call run_steps(run, patience, status)
         if (status == running) call run_sweeps(run, many, status)
         if (status == running) call run%begin_search()
         if (status == trdf_noise_level .and. run%noise <= 0) status = trdf_converged
      end if
      if (status /= running .or. run%finished()) return
      call run_steps(run, huge(1), status)
   end subroutine run_adaptive

   pure logical function may_sweep(run)
      type(run_state), intent(in) :: run

      may_sweep = run%options%npt == by_default .and. .not. any(run%region%kept) &
                  .and. .not. run%formulas%has_outputs &
                  .and. full_quadratic(run%n) > set_capacity(run)
   end function may_sweep

   !> Whether the run's method does.
   pure logical function begins_by_steps(run)
      type(run_state), intent(in) :: run

      begins_by_steps = run%n <= merge(many_noisy_variables, many_variables, run%noise > 0) &
                        .or. .not. may_sweep(run)
      begins_by_steps = begins_by_steps .and. run%options%method == trdf_adaptive
   end function begins_by_steps

   !> Outputs are modelled by steps alone. Their iterate need not be feasible, so it may end away
   !> from the best feasible point, and the search is then repeated from there.
   recursive subroutine search_outputs(run, status)
      type(run_state), intent(inout), target :: run
      integer, intent(out) :: status
      real(dp) :: z(run%n), last, tie

      last = run%to_beat
      do
         call run_steps(run, huge(1), status)
         if (run%finished() .or. run%formulas%rows == 0 .or. status == trdf_out_of_memory) return
         if (.not. run%objective%best_f < run%to_beat) return
         z = run%region%from_user(run%objective%best_x)
         call run%region%clip(z)
         tie = same_value*size_of_f(run) + same_noise*run%noise
         if (status /= trdf_infeasible) then
            if (norm2(z - run%z) <= same_place*run%options%rhoend) return
            if (run%f - run%objective%best_f <= tie) return
         end if
         if (.not. run%objective%best_f < last .or. run%cause == coarse_outputs) exit
         last = run%objective%best_f
         call run%move(z, run%objective%best_f, run%objective%best_y)
         call run%begin_search()
      end do
      if (run%cause /= coarse_outputs) call run%blame(lost_feasibility)
      status = trdf_stalled
   end subroutine search_outputs

end module trdf_adaptive_method
