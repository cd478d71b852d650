!> The n points that tell most of the gradient, by QR with column pivoting.
module trdf_simplex
   use trdf_kinds, only: dp
   use trdf_interrupt, only: interrupt
   use trdf_basis, only: orthogonal_basis
   use trdf_linalg, only: dot, norm
   implicit none(type, external)
   private
   public :: choose_simplex

   real(dp), parameter :: least_sine = 1.0e-9_dp !! between a point and the span: less is rounding

contains

   !> By Taylor's theorem, a point y that adds the component v to the span costs the gradient an
   !> error like |y|^2/|v|. Take the cheapest, for as long as there is one below the limit.
   pure subroutine choose_simplex(offsets, near, limit, simplex, chosen, watch)
      real(dp), intent(in), contiguous :: offsets(:, :)
      real(dp), intent(in) :: near       !! a nearer point errs as one at this distance does
      real(dp), intent(in) :: limit
      type(orthogonal_basis), intent(inout) :: simplex
      integer, intent(out) :: chosen(:)  !! the first simplex%size are set
      type(interrupt), intent(in), optional :: watch
      real(dp), allocatable :: remainders(:, :)
      real(dp) :: squares(size(offsets, 2)), least, length
      integer :: j, best
      logical :: accepted

      call simplex%reset(size(offsets, 1), watch)
      if (simplex%watch%raised()) return
      allocate (remainders, source=offsets)
      squares = sum(offsets**2, dim=1)
      do while (simplex%size < size(offsets, 1))
         best = 0
         least = limit
         do j = 1, size(squares)
            length = norm(remainders(:, j))
            if (length**2 <= least_sine**2*squares(j)) cycle
            if (.not. max(squares(j), near**2)/length < least) cycle
            best = j
            least = max(squares(j), near**2)/length
         end do
         if (best == 0) return
         call simplex%append(offsets(:, best), 0.0_dp, accepted)
         if (.not. accepted) return
         chosen(simplex%size) = best
         associate (q => simplex%q(:, simplex%size))
            do j = 1, size(squares)
               remainders(:, j) = remainders(:, j) - dot(q, remainders(:, j))*q
            end do
         end associate
      end do
   end subroutine choose_simplex

end module trdf_simplex
