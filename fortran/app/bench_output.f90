!> Lines of text to a file or to standard output. They go through C's streams, because gfortran
!> does not report a write that fails, as on a full disk.
module bench_output
   use, intrinsic :: iso_c_binding, only: c_associated, c_char, c_int, c_new_line, c_null_char, &
                                          c_null_ptr, c_ptr
   implicit none(type, external)
   private
   public :: output

   integer(c_int), parameter :: standard_output = 1

   !> Any fault ends the program with exit status 2.
   type :: output
      type(c_ptr), private :: stream = c_null_ptr
      character(len=:), allocatable, private :: name
   contains
      procedure :: create
      procedure :: put
      procedure :: finish
   end type output

   interface
      type(c_ptr) function fopen(path, mode) bind(c)
         import :: c_char, c_ptr
         implicit none(type, external)
         ! allow(assumed-size)
         character(kind=c_char), intent(in) :: path(*), mode(*)
      end function fopen

      type(c_ptr) function fdopen(descriptor, mode) bind(c)
         import :: c_char, c_int, c_ptr
         implicit none(type, external)
         integer(c_int), value :: descriptor
         ! allow(assumed-size)
         character(kind=c_char), intent(in) :: mode(*)
      end function fdopen

      integer(c_int) function fputs(text, stream) bind(c)
         import :: c_char, c_int, c_ptr
         implicit none(type, external)
         ! allow(assumed-size)
         character(kind=c_char), intent(in) :: text(*)
         type(c_ptr), value :: stream
      end function fputs

      integer(c_int) function fflush(stream) bind(c)
         import :: c_int, c_ptr
         implicit none(type, external)
         type(c_ptr), value :: stream
      end function fflush

      integer(c_int) function fclose(stream) bind(c)
         import :: c_int, c_ptr
         implicit none(type, external)
         type(c_ptr), value :: stream
      end function fclose

      subroutine perror(text) bind(c)
         import :: c_char
         implicit none(type, external)
         ! allow(assumed-size)
         character(kind=c_char), intent(in) :: text(*)
      end subroutine perror
   end interface

contains

   subroutine create(self, csv)
      class(output), intent(out) :: self
      character(len=*), intent(in), optional :: csv !! a file's name; without it, standard output

      if (present(csv)) then
         self%name = "--csv: cannot write "//csv
         self%stream = fopen(csv//c_null_char, "w"//c_null_char)
      else
         self%name = "cannot write to standard output"
         self%stream = fdopen(standard_output, "w"//c_null_char)
      end if
      if (.not. c_associated(self%stream)) call fail(self)
   end subroutine create

   subroutine put(self, line)
      class(output), intent(in) :: self
      character(len=*), intent(in) :: line

      if (fputs(trim(line)//c_new_line//c_null_char, self%stream) < 0) call fail(self)
      if (fflush(self%stream) /= 0) call fail(self)
   end subroutine put

   subroutine finish(self)
      class(output), intent(in) :: self

      if (fclose(self%stream) /= 0) call fail(self)
   end subroutine finish

   subroutine fail(self)
      type(output), intent(in) :: self

      call perror("trdf-bench: "//self%name//c_null_char)
      stop 2, quiet = .true.
   end subroutine fail

end module bench_output
