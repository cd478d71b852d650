!> The table, the CSV file and the summary of trdf-bench.
module bench_report
   use, intrinsic :: iso_fortran_env, only: dp => real64, int64, error_unit
   use bench_output, only: output
   use bench_trial, only: trial
   use trdf, only: trdf_converged, trdf_target_reached, trdf_noise_level, trdf_maxfev_reached, &
                   trdf_stopped, trdf_infeasible, trdf_unbounded, trdf_no_finite_value, &
                   trdf_out_of_memory
   implicit none(type, external)
   private
   public :: report

   integer, parameter :: line_length = 300

   type :: report
      type(output) :: table
      logical :: csv = .false.
      logical :: has_file = .false. !! the table does not go to standard output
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
      character(len=line_length) :: line

      self%unsolved = ""
      self%csv = present(csv)
      if (present(csv)) then
         self%has_file = csv /= "-"
         line = "problem,n,f,violation,nfev,solved,f_ref,ncev,outside,seconds,status"
      else
         write (line, "(a, t13, a6, 2a17, a11, a9, a11, a10, 2x, a)") "problem", "n", "f", &
            "f_ref", "violation", "nfev", "ncev", "seconds", "solved  status"
      end if
      if (self%has_file) then
         call self%table%create(csv)
      else
         call self%table%create()
      end if
      call self%table%put(line)
   end subroutine begin

   subroutine add(self, name, run)
      class(report), intent(inout) :: self
      character(len=*), intent(in) :: name
      type(trial), intent(in) :: run
      character(len=line_length) :: line

      if (self%csv) then
         write (line, "(*(g0, :, ','))") trim(name), size(run%result%x), run%f, &
            run%violation, run%nfev, merge(1, 0, run%solved), run%f_ref, run%ncev, run%outside, &
            real(run%seconds), trim(status_name(run%result%status))
      else
         write (line, "(a, t13, i6, 2es17.8, es11.1, i9, i11, f10.4, 2x, a, 5x, a)") name, &
            size(run%result%x), run%f, run%f_ref, run%violation, run%nfev, run%ncev, run%seconds, &
            merge("yes", "NO ", run%solved), trim(status_name(run%result%status))
      end if
      call self%table%put(line)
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
      class(report), intent(inout) :: self
      character(len=line_length) :: lines(5)
      character(len=16) :: seconds
      integer :: i

      if (self%has_file) then
         call self%table%finish()
         call self%table%create()
      end if
      write (seconds, "(f16.3)") self%seconds
      write (lines(1), "(2(a, i0))") "solved:            ", self%solved, " of ", self%problems
      write (lines(2), "(a, i0)") "evaluations:       ", self%nfev
      write (lines(3), "(a, i0)") "constraint calls:  ", self%ncev
      write (lines(4), "(a, i0)") "outside bounds:    ", self%outside
      write (lines(5), "(2a)") "seconds:           ", adjustl(seconds)
      if (.not. self%csv) call say(self, "")
      call say(self, lines(1))
      if (self%unsolved /= "") call say(self, "not solved:       "//self%unsolved)
      do i = 2, size(lines)
         call say(self, lines(i))
      end do
      call self%table%finish()
   end subroutine finish

   subroutine say(self, line)
      type(report), intent(in) :: self
      character(len=*), intent(in) :: line

      if (self%csv .and. .not. self%has_file) then
         write (error_unit, "(a)") trim(line)
      else
         call self%table%put(line)
      end if
   end subroutine say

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
      case (trdf_out_of_memory)
         name = "OUT_OF_MEMORY"
      case default
         name = "STALLED"
      end select
   end function status_name

end module bench_report
