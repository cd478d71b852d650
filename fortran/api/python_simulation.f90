!> A simulation with outputs whose functions are written in Python.
module trdf_python_simulation
   use trdf, only: trdf_result, trdf_simulation, trdf_first_output, trdf_sum_of_squares, &
                   trdf_formula
   use trdf_kinds, only: dp, is_finite, not_a_number
   use trdf_python_problem, only: python_problem, objective_slot, formula_slot
   implicit none(type, external)
   private
   public :: python_simulation, goals

   !> By their numbers in trdf._outputs.values.
   integer, parameter :: goals(3) = [trdf_first_output, trdf_sum_of_squares, trdf_formula]

   type, extends(trdf_simulation) :: python_simulation
      type(python_problem) :: link !! makes the calls, as it does without outputs
      integer :: own = 0           !! the outputs of fun itself, which are all that a formula sees
   contains
      procedure :: simulate
      procedure :: simulate_batch
      procedure :: output_objective
      procedure :: output_constraints
      procedure :: constraints
      procedure :: constraints_batch
      procedure :: jacobian
      procedure :: report
   end type python_simulation

contains

   recursive subroutine simulate(self, x, y)
      class(python_simulation), intent(inout) :: self
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: y(:)
      real(dp), allocatable :: values(:, :)
      logical :: done(1)

      allocate (values(size(y), 1))
      call self%simulate_batch(reshape(x, [size(x), 1]), values, done)
      y = values(:, 1)
   end subroutine simulate

   recursive subroutine simulate_batch(self, x, y, done)
      class(python_simulation), intent(inout) :: self
      real(dp), intent(in) :: x(:, :)
      real(dp), intent(out) :: y(:, :)
      logical, intent(out) :: done(:)

      call self%link%evaluate_batch(x, size(y, 1), y, done)
      call take_halt(self)
   end subroutine simulate_batch

   recursive subroutine output_objective(self, x, y, f)
      class(python_simulation), intent(inout) :: self
      real(dp), intent(in) :: x(:), y(:)
      real(dp), intent(out) :: f
      real(dp) :: values(1)

      call formulas(self, objective_slot, x, y, values)
      f = values(1)
   end subroutine output_objective

   recursive subroutine output_constraints(self, x, y, g)
      class(python_simulation), intent(inout) :: self
      real(dp), intent(in) :: x(:), y(:)
      real(dp), intent(out) :: g(:)

      call formulas(self, formula_slot, x, y, g)
   end subroutine output_constraints

   !> Where fun gave no number at all it has failed, even if a formula would not notice.
   recursive subroutine formulas(self, slot, x, y, values)
      class(python_simulation), intent(inout) :: self
      integer, intent(in) :: slot
      real(dp), intent(in) :: x(:), y(:)
      real(dp), intent(out) :: values(:)

      if (any(is_finite(y(:self%own)))) then
         call self%link%call_slot(slot, size(x), 1, x, size(values), values, y(:self%own))
         call take_halt(self)
      else
         values = not_a_number
      end if
   end subroutine formulas

   recursive subroutine constraints(self, x, c)
      class(python_simulation), intent(inout) :: self
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: c(:)

      call self%link%constraints(x, c)
      call take_halt(self)
   end subroutine constraints

   recursive subroutine constraints_batch(self, x, c)
      class(python_simulation), intent(inout) :: self
      real(dp), intent(in) :: x(:, :)
      real(dp), intent(out) :: c(:, :)

      call self%link%constraints_batch(x, c)
      call take_halt(self)
   end subroutine constraints_batch

   recursive subroutine jacobian(self, x, jac)
      class(python_simulation), intent(inout) :: self
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: jac(:, :)

      call self%link%jacobian(x, jac)
      call take_halt(self)
   end subroutine jacobian

   recursive subroutine report(self, progress)
      class(python_simulation), intent(inout) :: self
      type(trdf_result), intent(in) :: progress

      call self%link%report(progress)
      call take_halt(self)
   end subroutine report

   pure subroutine take_halt(self)
      class(python_simulation), intent(inout) :: self

      if (self%link%halt) self%halt = .true.
      self%link%halt = .false.
   end subroutine take_halt

end module trdf_python_simulation
