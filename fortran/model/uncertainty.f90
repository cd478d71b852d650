!> How far an interpolation model can be trusted at a point, from the set's geometry alone.
!>
!> The error has two parts. beta is the variance that the points leave to a random error of the
!> Hessian. Third derivatives, taken to be as large as that error, enter through each point's
!> Lagrange function and the cube of its distance.
module trdf_uncertainty
   use trdf_kinds, only: dp
   use trdf_interpolation, only: interpolation_model
   use trdf_inverse, only: candidate
   use trdf_linalg, only: transposed_product, add_outer
   implicit none(type, external)
   private
   public :: uncertainty, cubic_variance, choose_informative

contains

   !> The model's typical error at step d, for a unit error in the Hessian. It is about |d|^2 where
   !> nearby points give the slope, and far less where they also give the curvature.
   pure real(dp) function uncertainty(model, d, point)
      type(interpolation_model), intent(in) :: model
      real(dp), intent(in) :: d(:)
      type(candidate), intent(in) :: point !! from examine(d)

      uncertainty = sqrt(max(0.0_dp, point%beta) &
                         + cubic_variance(model%squared_distances(d), point))
   end function uncertainty

   pure real(dp) function cubic_variance(squares, point)
      real(dp), intent(in) :: squares(:) !! of the points' distances from the candidate
      type(candidate), intent(in) :: point

      cubic_variance = sum(point%lagrange(:size(squares))**2*squares**3)
   end function cubic_variance

   !> Pick short steps, the most uncertain first, until each of the rest would be within its limit
   !> once those are known: a pivoted Cholesky factorization of the errors' covariance.
   subroutine choose_informative(model, steps, limits, chosen)
      type(interpolation_model), intent(in) :: model
      real(dp), intent(in), contiguous :: steps(:, :)
      real(dp), intent(in) :: limits(:)
      integer, allocatable, intent(out) :: chosen(:)
      real(dp), allocatable :: c(:, :)
      real(dp) :: column(size(limits))
      integer :: picks(size(limits)), count, j

      allocate (c(size(limits), size(limits)))
      call covariances(model, steps, c)
      do count = 0, size(limits) - 1
         column = [(c(j, j), j=1, size(limits))]
         j = max(1, maxloc(column/limits**2, 1))
         if (.not. column(j) > limits(j)**2) exit
         picks(count + 1) = j
         column = c(:, j)
         call add_outer(-1/column(j), column, column, c)
         c(j, j) = 0
      end do
      chosen = picks(:count)
   end subroutine choose_informative

   subroutine covariances(model, steps, c)
      type(interpolation_model), intent(in) :: model
      real(dp), intent(in), contiguous :: steps(:, :)
      real(dp), intent(out) :: c(:, :)
      type(candidate), allocatable :: points(:)
      real(dp), allocatable :: cubic(:, :)
      real(dp) :: products(size(steps, 2))
      integer :: i, j

      allocate (points(size(products)), cubic(model%m, size(products)))
      do j = 1, size(points)
         call model%examine(steps(:, j), points(j))
         cubic(:, j) = sqrt(model%squared_distances(steps(:, j))**3)*points(j)%lagrange(:model%m)
      end do
      do j = 1, size(points)
         call transposed_product(cubic, cubic(:, j), products)
         do i = 1, j
            c(i, j) = products(i) + model%inverse%shared_beta(model%points, model%centre, &
                                                              steps(:, i), points(i), &
                                                              steps(:, j), points(j))
            c(j, i) = c(i, j)
         end do
      end do
   end subroutine covariances

end module trdf_uncertainty
