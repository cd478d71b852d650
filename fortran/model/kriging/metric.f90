!> The metric in which a kriging set measures distances. In a fixed one, models learn a narrow,
!> rotated valley as slowly as the PSB update does. This one follows the curvature, as BFGS's does.
module trdf_metric
   use trdf_kinds, only: dp, is_finite
   use trdf_linalg, only: add_product, eigenvectors, identity, norm
   use trdf_quadratic, only: dense_model
   implicit none(type, external)
   private
   public :: following_metric

   real(dp), parameter :: pull = 0.5_dp      !! the rate at which it follows, over n evaluations
   !> It aims at this power of the Hessian. A variable in which f curves little may still be one in
   !> which that curvature changes fast.
   real(dp), parameter :: fidelity = 0.8_dp
   real(dp), parameter :: widest = 1.0e3_dp  !! eigenvalues count up to this, about their mean
   !> Of the slope over a step's length: a smaller curvature does not matter.
   real(dp), parameter :: least_curvature = 0.01_dp
   real(dp), parameter :: max_condition = 1.0e6_dp !! of the frame
   integer, parameter :: max_variables = 300 !! beyond it, eigenvectors cost too much

   !> The length of d is |F d|, for a frame F whose determinant is one.
   type :: following_metric
      real(dp), allocatable :: frame(:, :), inverse(:, :)
   contains
      procedure :: reset
      procedure :: length
      procedure :: follow
      procedure :: stretch
   end type following_metric

contains

   pure subroutine reset(self, n)
      class(following_metric), intent(inout) :: self
      integer, intent(in) :: n

      self%frame = identity(n)
      self%inverse = self%frame
   end subroutine reset

   pure real(dp) function length(self, d)
      class(following_metric), intent(in) :: self
      real(dp), intent(in), contiguous :: d(:)
      real(dp) :: u(size(d))

      u = 0
      call add_product(1.0_dp, self%frame, d, u)
      length = norm(u)
   end function length

   !> Move towards the metric in which q's Hessian is a multiple of the identity, but for signs.
   pure subroutine follow(self, q, step, evaluations)
      class(following_metric), intent(inout) :: self
      class(dense_model), intent(in) :: q
      real(dp), intent(in) :: step        !! a typical one's length
      real(dp), intent(in) :: evaluations !! since the last move; fewer, if q is a rough guide
      real(dp), allocatable :: axes(:, :), frame(:, :), inverse(:, :)
      real(dp) :: powers(size(q%gradient))
      integer :: n
      logical :: solved

      n = size(powers)
      if (n > max_variables .or. n == 1) return
      allocate (axes, source=transpose(self%inverse))
      axes(:, :) = matmul(matmul(axes, q%hessian), self%inverse)
      if (.not. all(is_finite(axes))) return
      call eigenvectors(axes, powers, solved)
      powers = max(abs(powers), maxval(abs(powers))/widest**2, &
                   least_curvature*norm2(matmul(q%gradient, self%inverse))/step)
      if (.not. (solved .and. all(powers > 0 .and. is_finite(powers)))) return
      allocate (inverse, source=matmul(self%inverse, axes))
      powers = fidelity*log(powers) + (1 - fidelity)*log(sum(inverse**2, dim=1))
      powers = max(-log(widest), min(log(widest), powers - sum(powers)/n))
      powers = exp((1 - exp(-pull*evaluations/n))/2*(powers - sum(powers)/n))
      inverse(:, :) = inverse/spread(powers, 1, n)
      axes(:, :) = transpose(axes)
      allocate (frame, source=spread(powers, 2, n)*matmul(axes, self%frame))
      if (norm2(frame)*norm2(inverse) > n*max_condition) return
      call move_alloc(frame, self%frame)
      call move_alloc(inverse, self%inverse)
   end subroutine follow

   !> Follow a change of variables that multiplies each by its factor.
   pure subroutine stretch(self, factors)
      class(following_metric), intent(inout) :: self
      real(dp), intent(in) :: factors(:)

      associate (n => size(factors), shares => factors/exp(sum(log(factors))/size(factors)))
         self%frame(:, :) = self%frame/spread(shares, 1, n)
         self%inverse(:, :) = self%inverse*spread(shares, 2, n)
      end associate
   end subroutine stretch

end module trdf_metric
