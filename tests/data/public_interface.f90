!> Uses all of module trdf by name, and stops with an error if a value has changed. The compiler
!> checks the rest: an overriding procedure must match in its arguments' names, types and intents.
module every_procedure
   use, intrinsic :: iso_fortran_env, only: real64
   use trdf, only: trdf_problem, trdf_result
   implicit none(type, external)
   private
   public :: overriding

   type, extends(trdf_problem) :: overriding
   contains
      procedure :: objective, objective_batch, constraints, constraints_batch
      procedure :: jacobian, project, report
   end type overriding

contains

   subroutine objective(self, x, f)
      class(overriding), intent(inout) :: self
      real(real64), intent(in) :: x(:)
      real(real64), intent(out) :: f

      f = sum(x**2)
   end subroutine objective

   subroutine objective_batch(self, x, f, done)
      class(overriding), intent(inout) :: self
      real(real64), intent(in) :: x(:, :)
      real(real64), intent(out) :: f(:)
      logical, intent(out) :: done(:)

      f = sum(x**2, dim=1)
      done = .true.
   end subroutine objective_batch

   subroutine constraints(self, x, c)
      class(overriding), intent(inout) :: self
      real(real64), intent(in) :: x(:)
      real(real64), intent(out) :: c(:)

      c = 0
   end subroutine constraints

   subroutine constraints_batch(self, x, c)
      class(overriding), intent(inout) :: self
      real(real64), intent(in) :: x(:, :)
      real(real64), intent(out) :: c(:, :)

      c = 0
   end subroutine constraints_batch

   subroutine jacobian(self, x, jac)
      class(overriding), intent(inout) :: self
      real(real64), intent(in) :: x(:)
      real(real64), intent(out) :: jac(:, :)

      jac = 0
   end subroutine jacobian

   subroutine project(self, x)
      class(overriding), intent(inout) :: self
      real(real64), intent(inout) :: x(:)
   end subroutine project

   subroutine report(self, progress)
      class(overriding), intent(inout) :: self
      type(trdf_result), intent(in) :: progress
   end subroutine report

end module every_procedure

program public_interface
   use, intrinsic :: iso_fortran_env, only: real64
   use every_procedure, only: overriding
   use trdf, only: trdf_minimize, trdf_options, trdf_result, trdf_adaptive, trdf_thesis, &
                   trdf_convex, trdf_m1, trdf_m2, trdf_converged, trdf_target_reached, &
                   trdf_noise_level, trdf_maxfev_reached, trdf_stopped, trdf_infeasible, &
                   trdf_unbounded, trdf_no_finite_value, trdf_stalled, trdf_invalid_input
   implicit none(type, external)
   type(overriding) :: p
   type(trdf_options) :: o
   type(trdf_result) :: r

   if (any([trdf_adaptive, trdf_thesis, trdf_convex] /= [1, 2, 3])) error stop "methods"
   if (any([trdf_m1, trdf_m2] /= [-1, -2])) error stop "npt"
   if (any([trdf_converged, trdf_target_reached, trdf_noise_level, trdf_maxfev_reached, &
            trdf_stopped, trdf_infeasible, trdf_unbounded, trdf_no_finite_value, trdf_stalled, &
            trdf_invalid_input] /= [0, 1, 2, 3, 4, 5, 6, 7, 8, 9])) error stop "statuses"
   if (any([o%method, o%maxfev, o%npt, o%restarts, o%seed] /= [1, 0, 0, 0, 0])) error stop "options"
   if (any([o%rhobeg, o%rhoend, o%feasibility_tol, o%noise] /= &
           [0.1_real64, 1.0e-4_real64, 1.0e-8_real64, 0.0_real64])) error stop "real options"
   if (o%f_target >= -huge(o%f_target)) error stop "f_target"
   if (p%has_projection .or. p%halt) error stop "problem"

   call trdf_minimize(p, [1.0_real64], r)
   call trdf_minimize(p, [1.0_real64], r, o)
   call trdf_minimize(problem=p, x0=[1.0_real64], result=r, options=o)
   print "(l1)", r%success
end program public_interface
