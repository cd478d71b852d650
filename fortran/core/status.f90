!> Why a run ended.
module trdf_status
   implicit none(type, external)
   private
   public :: running, trdf_converged, trdf_target_reached, trdf_noise_level, trdf_maxfev_reached, &
             trdf_stopped, trdf_infeasible, trdf_unbounded, trdf_no_finite_value, trdf_stalled, &
             trdf_invalid_input, trdf_max_time_reached, trdf_out_of_memory, status_message
   public :: no_cause, coarse_outputs, no_slope, lost_feasibility

   integer, parameter :: running = -1 !! never returned
   integer, parameter :: trdf_converged = 0
   integer, parameter :: trdf_target_reached = 1
   integer, parameter :: trdf_noise_level = 2
   integer, parameter :: trdf_maxfev_reached = 3
   integer, parameter :: trdf_stopped = 4
   integer, parameter :: trdf_infeasible = 5
   integer, parameter :: trdf_unbounded = 6
   integer, parameter :: trdf_no_finite_value = 7
   integer, parameter :: trdf_stalled = 8
   integer, parameter :: trdf_invalid_input = 9
   integer, parameter :: trdf_max_time_reached = 10 !! only in Python, which keeps the time
   integer, parameter :: trdf_out_of_memory = 11

   !> What more a search can say of its end.
   integer, parameter :: no_cause = 0, coarse_outputs = 1, no_slope = 2, lost_feasibility = 3

contains

   ! A subroutine: gfortran keeps the length of a deferred-length function result in static
   ! memory, which threads would share.
   pure subroutine status_message(status, cause, message)
      integer, intent(in) :: status, cause
      character(len=:), allocatable, intent(out) :: message

      select case (status)
      case (trdf_converged)
         message = "Converged: no feasible step longer than rhoend promises a decrease."
      case (trdf_target_reached)
         message = "A feasible point reached f_target."
      case (trdf_noise_level)
         message = "Converged to the noise level: any further decrease is hidden by the noise."
      case (trdf_maxfev_reached)
         message = "The budget of maxfev evaluations is spent."
      case (trdf_stopped)
         message = "Stopped by a callback."
      case (trdf_infeasible)
         message = "No feasible point was found; x has the least violation seen."
      case (trdf_unbounded)
         message = "The objective seems unbounded below on the feasible set."
      case (trdf_no_finite_value)
         message = "The objective returned NaN or infinity at every feasible point tried."
      case (trdf_stalled)
         message = "No further progress is possible, but x could not be confirmed as stationary."
      case (trdf_out_of_memory)
         message = "There is not enough memory for a search of this size."
      case default
         message = "Invalid input."
      end select
      select case (cause)
      case (coarse_outputs)
         message = message//" The outputs' precision is the obstacle: the models meet the " &
                   //"constraints, but the outputs do not follow them to within " &
                   //"feasibility_tol. Print more digits, tighten the simulation's own " &
                   //"tolerances, or raise feasibility_tol."
      case (no_slope)
         message = message//" A violated constraint had the same value at every point tried. " &
                   //"Start where it holds, or return by how much it fails."
      case (lost_feasibility)
         message = message//" The search from x leads away from the constraints, to a local " &
                   //"minimum of their violation. Try a smaller rhobeg, or restarts."
      case default
      end select
   end subroutine status_message

end module trdf_status
