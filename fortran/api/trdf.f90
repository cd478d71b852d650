!> The public Fortran interface. Every other module is private to the library.
module trdf
   use trdf_problem_type, only: trdf_problem
   use trdf_driver, only: trdf_minimize
   use trdf_result_type, only: trdf_result
   use trdf_options_type, only: trdf_options, trdf_adaptive, trdf_thesis, trdf_convex, trdf_m1, &
                                trdf_m2
   use trdf_simulation_type, only: trdf_simulation, trdf_first_output, trdf_sum_of_squares, &
                                   trdf_formula
   use trdf_status, only: trdf_converged, trdf_target_reached, trdf_noise_level, &
                          trdf_maxfev_reached, trdf_stopped, trdf_infeasible, trdf_unbounded, &
                          trdf_no_finite_value, trdf_stalled, trdf_invalid_input, &
                          trdf_out_of_memory
   implicit none(type, external)
   private
   public :: trdf_minimize, trdf_problem, trdf_options, trdf_result
   public :: trdf_simulation, trdf_first_output, trdf_sum_of_squares, trdf_formula
   public :: trdf_adaptive, trdf_thesis, trdf_convex, trdf_m1, trdf_m2
   public :: trdf_converged, trdf_target_reached, trdf_noise_level, trdf_maxfev_reached, &
             trdf_stopped, trdf_infeasible, trdf_unbounded, trdf_no_finite_value, trdf_stalled, &
             trdf_invalid_input, trdf_out_of_memory
end module trdf
