!> The directions that matter at the last subproblem's solution: those along the constraints that
!> hold it, and those that leave them.
module trdf_null_space
   use trdf_kinds, only: dp
   use trdf_basis, only: orthogonal_basis
   use trdf_linalg, only: transposed_product, solve_positive_definite, norm
   use trdf_quadratic, only: quadratic
   use trdf_subproblem, only: subproblem_solver
   implicit none(type, external)
   private
   public :: null_space

   type :: null_space
      real(dp), allocatable :: tangents(:, :) !! orthonormal
      real(dp), allocatable :: exits(:, :)    !! each leaves one constraint, and keeps to the others
      real(dp), allocatable :: slopes(:)      !! of the model along each exit
      logical, allocatable :: equality(:)     !! for each exit: it leads out of the feasible set
      integer, allocatable :: members(:)      !! the constraint that each exit leaves
   contains
      procedure :: find
      procedure :: curves_more_than
   end type null_space

contains

   !> An inequality whose slope is too small for its sign to be sure is taken for inactive.
   subroutine find(self, solver, least_slope)
      class(null_space), intent(out) :: self
      type(subproblem_solver), intent(in) :: solver
      real(dp), intent(in) :: least_slope
      type(orthogonal_basis) :: basis
      real(dp) :: unit(solver%qp%set%n)
      integer :: k, j

      associate (qp => solver%qp)
         basis = qp%active%basis
         k = basis%size
         allocate (self%exits(size(unit), k), self%slopes(k), self%equality(k))
         self%members = qp%active%members(:k)
         do j = 1, k
            unit = 0
            unit(j) = 1
            call basis%dual_vector(unit, self%exits(:, j))
            associate (i => self%members(j), length => norm(self%exits(:, j)))
               self%slopes(j) = abs(qp%multipliers(i))/length
               self%equality(j) = qp%set%lower(i) >= qp%set%upper(i)
               self%exits(:, j) = self%exits(:, j)/length
            end associate
         end do
      end associate
      do j = k, 1, -1
         if (self%equality(j) .or. self%slopes(j) >= least_slope) cycle
         call basis%remove(j)
         self%members(j) = 0
      end do
      if (basis%size < k) then
         self%exits = self%exits(:, pack([(j, j=1, k)], self%members > 0))
         self%slopes = pack(self%slopes, self%members > 0)
         self%equality = pack(self%equality, self%members > 0)
         self%members = pack(self%members, self%members > 0)
      end if
      k = basis%size
      call basis%complete()
      self%tangents = basis%q(:, k + 1:basis%size)
   end subroutine find

   !> Whether q's curvature along every tangent direction exceeds the bound.
   logical function curves_more_than(self, q, bound)
      class(null_space), intent(in) :: self
      class(quadratic), intent(in) :: q
      real(dp), intent(in) :: bound
      real(dp), allocatable :: reduced(:, :)
      real(dp) :: hv(size(self%tangents, 1)), unused(size(self%tangents, 2))
      integer :: j

      allocate (reduced(size(unused), size(unused)))
      do j = 1, size(unused)
         call q%times(self%tangents(:, j), hv)
         call transposed_product(self%tangents, hv, reduced(:, j))
         reduced(j, j) = reduced(j, j) - bound
      end do
      unused = 0
      call solve_positive_definite(reduced, unused, curves_more_than)
   end function curves_more_than

end module trdf_null_space
