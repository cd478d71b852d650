!> The table, the CSV file and the summary of trdf-bench.
module bench_report
   use, intrinsic :: iso_fortran_env, only: dp => real64, int64, error_unit, output_unit
   use bench_arguments, only: refuse
   use bench_trial, only: trial
   use trdf, only: trdf_converged, trdf_target_reached, trdf_noise_level, trdf_maxfev_reached, &
                   trdf_stopped, trdf_infeasible, trdf_unbounded, trdf_no_finite_value
   implicit none(type, external)
   private
   public :: report

   type :: report
      integer :: unit = output_unit
      logical :: csv = .false.
      integer :: problems = 0, solved = 0
      integer(int64) :: nfev = 0, ncev = 0, outside = 0
      real(dp) :: seconds = 0
      character(len=:), allocatable :: unsolved !! their names, each after a blank
   contains
      procedure :: begin
      procedure :: add
      procedure :: finish
   end type report

contains

   subroutine begin(self, csv)
      class(report), intent(out) :: self
      character(len=*), intent(in), optional :: csv !! a file name, or - for standard output
      character(len=512) :: message
      integer :: status

      self%unsolved = ""
      self%csv = present(csv)
      if (.not. present(csv)) then
         write (self%unit, "(a, t13, a6, 2a17, a11, a9, a11, a10, 2x, a)") "problem", "n", "f", &
            "f_ref", "violation", "nfev", "ncev", "seconds", "solved  status"
         return
      end if
      if (csv /= "-") then
         open (newunit=self%unit, file=csv, action="write", iostat=status, iomsg=message)
         if (status /= 0) call refuse("--csv: "//trim(message))
      end if
      write (self%unit, "(a)") "problem,n,f,violation,nfev,solved,f_ref,ncev,outside,seconds,status"
   end subroutine begin

   subroutine add(self, name, run)
      class(report), intent(inout) :: self
      character(len=*), intent(in) :: name
      type(trial), intent(in) :: run

      if (self%csv) then
         write (self%unit, "(*(g0, :, ','))") trim(name), size(run%result%x), run%f, &
            run%violation, run%nfev, merge(1, 0, run%solved), run%f_ref, run%ncev, run%outside, &
            real(run%seconds), trim(status_name(run%result%status))
      else
         write (self%unit, "(a, t13, i6, 2es17.8, es11.1, i9, i11, f10.4, 2x, a, 5x, a)") name, &
            size(run%result%x), run%f, run%f_ref, run%violation, run%nfev, run%ncev, run%seconds, &
            merge("yes", "NO ", run%solved), trim(status_name(run%result%status))
      end if
      flush (self%unit)
      self%problems = self%problems + 1
      self%nfev = self%nfev + run%nfev
      self%ncev = self%ncev + run%ncev
      self%outside = self%outside + run%outside
      self%seconds = self%seconds + run%seconds
      if (run%solved) then
         self%solved = self%solved + 1
      else
         self%unsolved = self%unsolved//" "//trim(name)
      end if
   end subroutine add

   !> Print the summary: to standard error if standard output holds CSV.
   subroutine finish(self)
      class(report), intent(in) :: self
      character(len=16) :: seconds
      integer :: unit

      unit = merge(error_unit, output_unit, self%csv .and. self%unit == output_unit)
      if (self%unit /= output_unit) close (self%unit)
      if (.not. self%csv) write (unit, "(a)") ""
      write (seconds, "(f16.3)") self%seconds
      write (unit, "(2(a, i0))") "solved:            ", self%solved, " of ", self%problems
      if (self%unsolved /= "") write (unit, "(2a)") "not solved:       ", self%unsolved
      write (unit, "(a, i0)") "evaluations:       ", self%nfev
      write (unit, "(a, i0)") "constraint calls:  ", self%ncev
      write (unit, "(a, i0)") "outside bounds:    ", self%outside
      write (unit, "(2a)") "seconds:           ", trim(adjustl(seconds))
   end subroutine finish

   !> The name that the status has in Python's trdf.Status.
   pure character(len=15) function status_name(status) result(name)
      integer, intent(in) :: status

      select case (status)
      case (trdf_converged)
         name = "CONVERGED"
      case (trdf_target_reached)
         name = "TARGET_REACHED"
      case (trdf_noise_level)
         name = "NOISE_LEVEL"
      case (trdf_maxfev_reached)
         name = "MAXFEV_REACHED"
      case (trdf_stopped)
         name = "STOPPED"
      case (trdf_infeasible)
         name = "INFEASIBLE"
      case (trdf_unbounded)
         name = "UNBOUNDED"
      case (trdf_no_finite_value)
         name = "NO_FINITE_VALUE"
      case default
         name = "STALLED"
      end select
   end function status_name

end module bench_report
