!> A problem whose functions are written in Python. See python_callbacks.c for the calls.
module trdf_python_problem
   use, intrinsic :: iso_c_binding, only: c_bool, c_double, c_int, c_int64_t, c_intptr_t, c_loc, &
                                          c_ptr
   use trdf, only: trdf_problem, trdf_result
   use trdf_interrupt, only: interrupt
   use trdf_kinds, only: dp, not_a_number
   implicit none(type, external)
   private
   public :: python_problem, summary, summary_size, objective_slot, formula_slot
   public :: python_signals, watch_for

   ! Positions in trdf._bridge.Callbacks.
   integer(c_int), parameter :: constraint_slot = 1, jacobian_slot = 2, projection_slot = 3, &
                                report_slot = 4, objective_slot = 5, formula_slot = 6
   integer, parameter :: summary_size = 7

   type, extends(trdf_problem) :: python_problem
      integer(c_intptr_t) :: callbacks = 0
      logical :: reports = .false.     !! Python wants to hear of each iteration
      logical :: raised = .false.      !! an exception is pending
      !> It came from another function than the objective. Until then the constraints may still
      !> be called, to find the best feasible point of an interrupted batch.
      logical :: silenced = .false.
      integer(c_int64_t) :: ncev = 0   !! calls that the constraint functions received
      real(dp) :: feasibility_tol = 0
      real(dp) :: best = not_a_number  !! the last feasible value reported, for the history
   contains
      procedure :: objective
      procedure :: objective_batch
      procedure :: constraints
      procedure :: constraints_batch
      procedure :: jacobian
      procedure :: project
      procedure :: report
      procedure, non_overridable :: evaluate_batch
      procedure, non_overridable :: call_slot
   end type python_problem

   type, bind(c) :: python_signals
      real(c_double) :: next_look = 0
      logical(c_bool) :: raised = .false.
   end type python_signals

   interface
      pure subroutine python_poll(signals, raised) bind(c, name="trdf_python_poll")
         import :: c_bool, c_ptr
         implicit none(type, external)
         type(c_ptr), value :: signals
         logical(c_bool), intent(out) :: raised
      end subroutine python_poll

      logical(c_bool) function python_objective(callbacks, n, points, x, best, rows, f, done) &
         bind(c, name="trdf_python_objective")
         import :: c_bool, c_double, c_int, c_intptr_t
         implicit none(type, external)
         integer(c_intptr_t), value :: callbacks
         integer(c_int), value :: n, points, rows
         real(c_double), intent(in) :: x(n, points)
         real(c_double), value :: best
         real(c_double), intent(inout) :: f(rows, points)
         logical(c_bool), intent(inout) :: done(points)
      end function python_objective

      logical(c_bool) function python_blocks(callbacks, slot, n, points, x, outputs, y, values, &
                                             calls) bind(c, name="trdf_python_blocks")
         import :: c_bool, c_double, c_int, c_int64_t, c_intptr_t
         implicit none(type, external)
         integer(c_intptr_t), value :: callbacks
         integer(c_int), value :: slot, n, points, outputs
         real(c_double), intent(in) :: x(n, points)
         real(c_double), intent(in), optional :: y(outputs)
         ! allow(assumed-size)
         real(c_double), intent(inout) :: values(*)
         integer(c_int64_t), intent(inout) :: calls
      end function python_blocks
   end interface

contains

   !> An interrupt that is raised once a signal's handler has raised an exception, as for Ctrl-C.
   type(interrupt) function watch_for(signals) result(watch)
      type(python_signals), intent(inout), target :: signals

      watch%poll => python_poll
      watch%context = c_loc(signals)
   end function watch_for

   !> The numbers in a result, in the order in which Python reads them.
   pure function summary(problem, result)
      type(python_problem), intent(in) :: problem
      type(trdf_result), intent(in) :: result
      real(dp) :: summary(summary_size)

      summary = [result%f, result%maxcv, result%radius, result%stationarity, &
                 real([result%nfev, result%nit], dp), real(problem%ncev, dp)]
   end function summary

   recursive subroutine objective(self, x, f)
      class(python_problem), intent(inout) :: self
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: f
      real(dp) :: values(1)
      logical :: done(1)

      call self%objective_batch(reshape(x, [size(x), 1]), values, done)
      f = values(1)
   end subroutine objective

   recursive subroutine objective_batch(self, x, f, done)
      class(python_problem), intent(inout) :: self
      real(dp), intent(in) :: x(:, :)
      real(dp), intent(out) :: f(:)
      logical, intent(out) :: done(:)

      call self%evaluate_batch(x, 1, f, done)
   end subroutine objective_batch

   !> The expensive call, which gives each point one value or several.
   recursive subroutine evaluate_batch(self, x, rows, f, done)
      class(python_problem), intent(inout) :: self
      real(dp), intent(in) :: x(:, :)
      integer, intent(in) :: rows
      real(dp), intent(out) :: f(rows, size(x, 2))
      logical, intent(out) :: done(:)
      logical(c_bool) :: finished(size(done))

      f = not_a_number
      finished = .false.
      if (.not. self%raised) then
         self%raised = .not. python_objective(self%callbacks, size(x, 1), size(x, 2), x, &
                                              self%best, rows, f, finished)
      end if
      if (self%raised) self%halt = .true.
      done = finished
   end subroutine evaluate_batch

   recursive subroutine constraints(self, x, c)
      class(python_problem), intent(inout) :: self
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      call self%call_slot(constraint_slot, size(x), 1, x, size(c), c)
   end subroutine constraints

   recursive subroutine constraints_batch(self, x, c)
      class(python_problem), intent(inout) :: self
      real(dp), intent(in) :: x(:, :)
      real(dp), intent(out) :: c(:, :)

      call self%call_slot(constraint_slot, size(x, 1), size(x, 2), x, size(c, 1), c)
   end subroutine constraints_batch

   recursive subroutine jacobian(self, x, jac)
      class(python_problem), intent(inout) :: self
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: jac(:, :)
      real(dp), allocatable :: gradients(:, :)
      integer :: row, given

      allocate (gradients(size(x), count(self%has_jacobian)))
      call self%call_slot(jacobian_slot, size(x), 1, x, size(gradients), gradients)
      jac = not_a_number
      given = 0
      do row = 1, size(jac, 1)
         if (.not. self%has_jacobian(row)) cycle
         given = given + 1
         jac(row, :) = gradients(:, given)
      end do
   end subroutine jacobian

   recursive subroutine project(self, x)
      class(python_problem), intent(inout) :: self
      real(dp), intent(inout) :: x(:)
      real(dp) :: nearest(size(x))

      call self%call_slot(projection_slot, size(x), 1, x, size(x), nearest)
      if (.not. self%silenced) x = nearest
   end subroutine project

   recursive subroutine report(self, progress)
      class(python_problem), intent(inout) :: self
      type(trdf_result), intent(in) :: progress
      real(dp) :: stop_asked(1)

      if (progress%maxcv <= self%feasibility_tol) self%best = progress%f
      if (.not. self%reports) return
      call self%call_slot(report_slot, summary_size + size(progress%x), 1, &
                          [summary(self, progress), progress%x], 1, stop_asked)
      if (stop_asked(1) > 0) self%halt = .true.
   end subroutine report

   !> Call the Python functions in a slot. All values are NaN once one of them has raised.
   recursive subroutine call_slot(self, slot, n, points, x, rows, values, y)
      class(python_problem), intent(inout) :: self
      integer, intent(in) :: slot, n, points, rows
      real(dp), intent(in) :: x(n, points)
      real(dp), intent(out) :: values(rows, points)
      real(dp), intent(in), optional, contiguous :: y(:) !! the outputs, for a formula
      integer(c_int64_t) :: calls
      integer :: outputs

      calls = 0
      outputs = 0
      if (present(y)) outputs = size(y)
      if (.not. self%silenced) then
         self%silenced = .not. python_blocks(self%callbacks, slot, n, points, x, outputs, y, &
                                             values, calls)
      end if
      if (slot == constraint_slot) self%ncev = self%ncev + calls
      if (self%silenced) then
         self%raised = .true.
         self%halt = .true.
         values = not_a_number
      end if
   end subroutine call_slot

end module trdf_python_problem
