!> Slopes that need no evaluation. If f is quadratic, a move s changes the gradient by y = H s, and
!> symmetry gives s_j . y = y_j . s for every earlier move. Each move thus spares one axis in all
!> later sweeps, until the errors that this piles up call for a fresh start.
module trdf_inferred_slopes
   use trdf_kinds, only: dp
   use trdf_linalg, only: add_product, transposed_product, add_outer
   implicit none(type, external)
   private
   public :: past_moves

   real(dp), parameter :: least_pivot = 0.3_dp !! of a move: a smaller one magnifies errors

   !> The moves in reduced echelon form: move j is one on axis j of `spared` and zero on the others.
   type :: past_moves
      integer, allocatable :: spared(:)
      real(dp), allocatable, private :: moves(:, :), changes(:, :)
   contains
      procedure :: forget
      procedure :: remember
      procedure :: infer
   end type past_moves

contains

   pure subroutine forget(self)
      class(past_moves), intent(inout) :: self

      self%spared = [integer ::]
   end subroutine forget

   pure subroutine remember(self, move, change)
      class(past_moves), intent(inout) :: self
      real(dp), intent(in) :: move(:), change(:) !! of the point, and of the gradient
      real(dp) :: s(size(move)), y(size(move)), weights(size(self%spared))
      integer :: axis

      if (.not. allocated(self%moves)) then
         allocate (self%moves(size(s), size(s)), self%changes(size(s), size(s)))
      end if
      s = move
      y = change
      weights = s(self%spared)
      call add_product(-1.0_dp, self%moves, weights, s)
      call add_product(-1.0_dp, self%changes, weights, y)
      axis = maxloc(abs(s), 1)
      if (.not. abs(s(axis)) > least_pivot*maxval(abs(move))) return
      y = y/s(axis)
      s = s/s(axis)
      weights = self%moves(axis, :size(weights))
      call add_outer(-1.0_dp, s, weights, self%moves)
      call add_outer(-1.0_dp, y, weights, self%changes)
      self%spared = [self%spared, axis]
      self%moves(:, size(self%spared)) = s
      self%changes(:, size(self%spared)) = y
   end subroutine remember

   !> Fill in the gradient's change on the spared axes, from that on the others.
   pure subroutine infer(self, move, change)
      class(past_moves), intent(in) :: self
      real(dp), intent(in), contiguous :: move(:)
      real(dp), intent(inout), contiguous :: change(:)
      real(dp) :: whole(size(self%spared)), measured(size(self%spared))

      if (size(self%spared) == 0) return
      change(self%spared) = 0
      call transposed_product(self%changes, move, whole)
      call transposed_product(self%moves, change, measured)
      change(self%spared) = whole - measured
   end subroutine infer

end module trdf_inferred_slopes
