!> Calls of trdf77 as Fortran 77 makes them: by position, and with no interface.
module fortran77_calls
   use trdf_kinds, only: dp
   implicit none(type, external)
   private
   public :: arguments, solve, calls, constraint_calls, stop_at, constraint_stop_at, nested
   public :: wall, constraint_wall, trace

   ! Positions in iuser.
   integer, parameter :: calls = 1, constraint_calls = 2, stop_at = 3, constraint_stop_at = 4, &
                         nested = 5
   ! Positions in ruser: the centre takes the first three.
   integer, parameter :: wall = 4, constraint_wall = 5, trace = 6

   !> The squared distance from a centre, with the linear rows x1 - x2 and x3, and the nonlinear
   !> row |x|^2. The last row of `a` is padding.
   type :: arguments
      integer :: n = 3, ml = 2, mn = 1, lda = 3, liuser = 5, lruser = 6
      real(dp) :: x(3) = 0, xl(3) = -1.0e20_dp, xu(3) = 1.0e20_dp, xscale(3) = 0
      real(dp) :: a(3, 3) = reshape([1, 0, 99, -1, 0, 99, 0, 1, 99], [3, 3])
      real(dp) :: cl(3) = [0.0_dp, -1.0e20_dp, -1.0e20_dp], cu(3) = [0, 1, 3]
      integer :: iopt(6) = 0, iuser(5) = 0
      real(dp) :: ropt(5) = 0, ruser(6) = [1, 3, 5, 99, 99, 0]
      real(dp) :: f = 0, cv = 0, y(3) = 0
      integer :: nfev = -1, info = -1
      character(len=80) :: msg = ""
   end type arguments

contains

   recursive subroutine solve(p)
      type(arguments), intent(inout) :: p
      ! allow(external-procedure)
      external :: trdf77

      call trdf77(fun, con, p%n, p%ml, p%mn, p%x, p%xl, p%xu, p%a, p%lda, p%cl, p%cu, p%xscale, &
                  p%iopt, p%ropt, p%iuser, p%liuser, p%ruser, p%lruser, p%f, p%cv, p%y, p%nfev, &
                  p%info, p%msg)
   end subroutine solve

   recursive subroutine fun(n, x, f, iuser, ruser, iflag)
      integer, intent(in) :: n
      real(dp), intent(inout) :: x(n), f, ruser(6)
      integer, intent(inout) :: iuser(5), iflag
      type(arguments) :: inner

      iuser(calls) = iuser(calls) + 1
      if (iuser(calls) == iuser(stop_at)) iflag = -1
      if (iuser(nested) > 0) then
         inner%ruser(:3) = x
         call solve(inner)
      end if
      ruser(trace) = ruser(trace) + sum(x)
      f = sum((x - ruser(:3))**2)
      if (x(1) > ruser(wall)) then
         f = -1
         iflag = 1
      end if
      x = -7
   end subroutine fun

   subroutine con(n, mn, x, c, iuser, ruser, iflag)
      integer, intent(in) :: n, mn
      real(dp), intent(inout) :: x(n), c(mn), ruser(6)
      integer, intent(inout) :: iuser(5), iflag

      iuser(constraint_calls) = iuser(constraint_calls) + 1
      if (iuser(constraint_calls) == iuser(constraint_stop_at)) iflag = -1
      if (x(1) > ruser(constraint_wall)) iflag = 1
      c = sum(x**2)
      x = -7
   end subroutine con

end module fortran77_calls

program test_fortran77
   use checks, only: begin, check, check_small, finish
   use fortran77_calls, only: arguments, solve, calls, constraint_calls, stop_at, &
                              constraint_stop_at, nested, wall, constraint_wall, trace
   use trdf, only: trdf_converged, trdf_target_reached, trdf_maxfev_reached, trdf_stopped, &
                   trdf_infeasible, trdf_invalid_input
   use trdf_kinds, only: dp, not_a_number
   implicit none(type, external)

   call test_constraints()
   call test_bounds_alone()
   call test_options()
   call test_flags()
   call test_nested_and_repeated()
   call test_bad_input()
   call finish()

contains

   subroutine test_constraints()
      type(arguments) :: p
      integer :: method

      do method = 0, 2
         call begin("all rows active, method", [method])
         p = arguments()
         p%iopt(1) = method
         call solve(p)
         call check(p%info == trdf_converged .and. index(p%msg, "Converged") == 1, "converged")
         call check_small([p%x - 1, p%f - 20, p%cv], 1.0e-6_dp, "the error")
         call check_small(p%y - [2, -6, -1], 0.03_dp, "the error of the multipliers")
         call check(p%nfev == p%iuser(calls), "nfev counts the calls")
      end do
   end subroutine test_constraints

   subroutine test_bounds_alone()
      type(arguments) :: p
      integer :: method

      do method = 1, 3
         call begin("bounds alone, method", [method])
         p = arguments(ml=0, mn=0, lda=1)
         p%iopt(1) = method
         p%xl(1) = 2
         p%xu(3) = 4
         call solve(p)
         call check_small(p%x - [2, 3, 4], 1.0e-3_dp, "the error")
         call check(p%iuser(constraint_calls) == 0, "con is not called")
      end do
   end subroutine test_bounds_alone

   subroutine test_options()
      type(arguments) :: p, plain, seeded

      call begin("options", [0])
      call solve(plain)
      p = arguments(iopt=[0, 3, 0, 0, 0, 0])
      call solve(p)
      call check(p%info == trdf_maxfev_reached .and. p%nfev == 3, "maxfev")
      p = arguments(ropt=[0, 0, 0, 0, 34])
      call solve(p)
      call check(p%info == trdf_converged, "f_target needs its switch")
      p = arguments(iopt=[0, 0, 0, 0, 0, 1], ropt=[0, 0, 0, 0, 34])
      call solve(p)
      call check(p%info == trdf_target_reached .and. p%f <= 34, "f_target")
      p = arguments(iopt=[0, 0, 0, 2, 0, 0])
      call solve(p)
      call check(p%nfev > plain%nfev, "restarts")
      seeded = arguments(iopt=[0, 0, 0, 2, 1, 0])
      call solve(seeded)
      call check(abs(p%ruser(trace) - seeded%ruser(trace)) > 0, "seed")
   end subroutine test_options

   subroutine test_flags()
      type(arguments) :: p

      call begin("iflag", [0])
      p%iuser(stop_at) = 4
      call solve(p)
      call check(p%info == trdf_stopped .and. p%iuser(calls) == 4, "fun stops the run")
      call check_small([p%f - sum((p%x - [1, 3, 5])**2)], 1.0e-12_dp, "f's distance from f(x)")
      p = arguments()
      p%iuser(constraint_stop_at) = 1
      call solve(p)
      call check(p%info == trdf_stopped .and. p%nfev == 0, "con stops the run")
      p = arguments()
      p%ruser(wall) = 0.5_dp
      call solve(p)
      call check(p%x(1) <= 0.5_dp .and. p%f > 20 .and. p%f < 35, "a failed value is not used")
      p = arguments(xl=-5)
      p%ruser(constraint_wall) = -9
      call solve(p)
      call check(p%info == trdf_infeasible .and. p%nfev == 0, "a failed row is not used")
   end subroutine test_flags

   subroutine test_nested_and_repeated()
      type(arguments) :: alone, p

      call begin("nested", [0])
      call solve(alone)
      p%iuser(nested) = 1
      call solve(p)
      call check(p%nfev == alone%nfev .and. p%iuser(calls) == alone%nfev, "the same count")
      call check_small(p%x - alone%x, 0.0_dp, "the difference")
   end subroutine test_nested_and_repeated

   subroutine test_bad_input()
      call begin("bad input", [0])
      call refused(arguments(n=0), "N must")
      call refused(arguments(ml=-1), "ML and MN")
      call refused(arguments(mn=-1), "ML and MN")
      call refused(arguments(lda=1), "LDA")
      call refused(arguments(lruser=-1), "LIUSER and LRUSER")
      call refused(arguments(xl=1, xu=0), "bounds")
      call refused(arguments(xl=1.0e20_dp), "bounds")
      call refused(arguments(xu=not_a_number), "bounds")
      call refused(arguments(cl=[0, 0, 4]), "constraints (nonlinear)")
      call refused(arguments(xscale=[1, 0, 1]), "x_scale")
      call refused(arguments(iopt=[4, 0, 0, 0, 0, 0]), "method")
      call refused(arguments(iopt=[0, -1, 0, 0, 0, 0]), "maxfev")
      call refused(arguments(iopt=[0, 0, 4, 0, 0, 0]), "npt")
      call refused(arguments(iopt=[0, 0, 0, -1, 0, 0]), "restarts")
      call refused(arguments(ropt=[-1, 0, 0, 0, 0]), "rhobeg")
      call refused(arguments(ropt=[0, -1, 0, 0, 0]), "rhoend")
      call refused(arguments(ropt=[0, 0, -1, 0, 0]), "feasibility_tol")
      call refused(arguments(ropt=[0, 0, 0, -1, 0]), "noise")
      call refused(arguments(ropt=not_a_number), "rhobeg")
   end subroutine test_bad_input

   subroutine refused(given, message)
      type(arguments), intent(in) :: given
      character(len=*), intent(in) :: message
      type(arguments) :: p

      p = given
      call solve(p)
      call check(p%info == trdf_invalid_input .and. index(p%msg, message) == 1, message)
      call check(p%nfev == 0 .and. all(p%iuser == 0), message//": nothing is evaluated")
      call check_small(p%x - given%x, 0.0_dp, message//": the change of x")
   end subroutine refused

end program test_fortran77
