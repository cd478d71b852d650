!> Why a run ended.
module trdf_status
   ! allow(use-all)
   use trdf_findings
   implicit none(type, external)
   private
   public :: running, trdf_converged, trdf_target_reached, trdf_noise_level, trdf_maxfev_reached, &
             trdf_stopped, trdf_infeasible, trdf_unbounded, trdf_no_finite_value, trdf_stalled, &
             trdf_invalid_input, trdf_max_time_reached, trdf_out_of_memory, status_message
   public :: is_success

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

contains

   ! A subroutine: gfortran keeps the length of a deferred-length function result in static
   ! memory, which threads would share.
   pure subroutine status_message(status, cause, message)
      integer, intent(in) :: status
      integer, intent(in) :: cause !! the finding on which the run ended, or `nothing`
      character(len=:), allocatable, intent(out) :: message

      select case (status)
      case (trdf_converged)
         message = "Converged: no feasible step longer than rhoend promises a decrease."
      case (trdf_target_reached)
         message = "A feasible point reached f_target."
      case (trdf_noise_level)
         message = "Converged to the noise level: any further decrease is hidden by the noise. " &
                   //"To get nearer, make the simulation more precise."
      case (trdf_maxfev_reached)
         message = "The budget of maxfev evaluations is spent. To go on, raise maxfev, and pass " &
                   //"the history as known, or keep a journal."
      case (trdf_stopped)
         message = "Stopped by a callback."
      case (trdf_infeasible)
         message = "No feasible point was found; x has the least violation seen."
      case (trdf_unbounded)
         message = "The objective seems unbounded below on the feasible set: it kept falling as " &
                   //"x grew. Check its sign, and look for a missing bound or constraint."
      case (trdf_no_finite_value)
         message = "The objective returned NaN or infinity at every feasible point tried. Check " &
                   //"that it runs at x0, or start where it does."
      case (trdf_stalled)
         message = "No further progress is possible, but x could not be confirmed as stationary."
      case (trdf_out_of_memory)
         message = "There is not enough memory for a search of this size."
      case default
         message = "Invalid input."
      end select
      select case (cause)
      case (within_random_noise)
         message = message//" x is where the models put the minimum, and need not have the " &
                   //"lowest value seen."
      case (violated)
         message = message//" Check that the constraints can all hold, or try another x0."
      case (none_feasible)
         message = message//" No feasible point has been found yet; x has the least violation seen."
      case (short_steps, descent_remains)
         message = message//" The steps have shrunk to nothing, though the models may show " &
                   //"descent. Try x_scale, another rhoend, or a second call from x."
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
      case (dead_simulation)
         message = message//" The simulation has died: it now fails even where it worked. Mend " &
                   //"it, and go on with the history as known."
      case (constant_f, any_feasible_point)
         message = "The objective had the same value at every point tried, near x0 and far from " &
                   //"it, so x is only a feasible point. If it should vary, check that it uses " &
                   //"x and is not rounded, or start elsewhere."
      case (plateau)
         message = message//" The objective has one value all about x, and was no lower at " &
                   //"random points farther off. If it is rounded or capped, return it " &
                   //"whole; otherwise try a larger rhobeg, or another x0."
      case (kink)
         message = message//" The objective or an output has a kink or a jump at x, where a " &
                   //"search by smooth models can stop short. If it comes from abs, max or a " &
                   //"norm, return the smooth parts as outputs, and combine them in objective= " &
                   //"or in an OutputConstraint."
      case (failing_tests)
         message = message//" The evaluations that would confirm it kept failing. If the " &
                   //"simulation fails beyond a limit that you know, make that a constraint."
      case (blocked_step)
         message = message//" The models promise a decrease, but the constraints could not be " &
                   //"followed to it. Look for a jump or a cusp in them at x."
      case default
      end select
   end subroutine status_message

   pure logical function is_success(status)
      integer, intent(in) :: status

      is_success = any(status == [trdf_converged, trdf_target_reached, trdf_noise_level])
   end function is_success

end module trdf_status
