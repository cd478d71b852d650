!> The tridiagonal trust-region problem, against the maximum of its Lagrangian dual.
program test_tridiagonal
   use trdf_kinds, only: dp
   use trdf_tridiagonal, only: minimize_tridiagonal
   use checks, only: begin, check, check_small, finish, pick, random_vector, uniform
   use dense, only: eigenvalues, identity, inverse
   implicit none(type, external)
   integer, parameter :: convex = 1, indefinite = 2, hard = 3, nearly_hard = 4, no_slope = 5
   integer, parameter :: kinds(*) = [convex, indefinite, hard, nearly_hard, no_slope]
   integer :: k, n, seed

   do k = 1, size(kinds)
      do n = 1, 12
         do seed = 1, 8
            call random_case(kinds(k), n, seed)
         end do
      end do
   end do
   call hard_case_with_a_known_solution()
   call finish()

contains

   subroutine random_case(kind, n, seed)
      integer, intent(in) :: kind, n, seed
      real(dp) :: diagonal(n), off(n), t(n, n), y(n), spectrum(n), slope, radius, shift, least
      integer :: i

      call begin("random", [kind, n, seed])
      diagonal = 2*random_vector(n)
      off = random_vector(n)
      slope = 10**uniform(-2.0_dp, 1.0_dp)
      radius = 10**uniform(-2.0_dp, 2.0_dp)
      if (kind == convex) diagonal = diagonal + 4
      if (kind == no_slope) slope = 0
      if (n > 1 .and. (kind == hard .or. kind == nearly_hard)) then
         ! The least eigenvector lies in a block that the slope does not reach.
         off(pick(n - 1)) = merge(0.0_dp, 1.0e-9_dp, kind == hard)
         diagonal(n) = -5
      end if
      t = identity(n)*spread(diagonal, 1, n)
      do i = 1, n - 1
         t(i, i + 1) = off(i)
         t(i + 1, i) = off(i)
      end do

      call minimize_tridiagonal(diagonal, off, slope, radius, 1.0e-13_dp, y, shift)
      spectrum = eigenvalues(t)
      least = dual_maximum(t, max(0.0_dp, -spectrum(1)), slope, radius)
      call check(norm2(y) <= radius*(1 + 1.0e-12_dp), "the step is in the ball")
      call check(shift >= max(0.0_dp, -spectrum(1) - 1.0e-12_dp), "T + shift is semidefinite")
      call check_small([slope*y(1) + sum(y*matmul(t, y))/2 - least], &
                       1.0e-5_dp*abs(least) + 1.0e-10_dp*radius**2, "the duality gap")
   end subroutine random_case

   !> The dual is concave in the shift, so bisect on the sign of its derivative.
   real(dp) function dual_maximum(t, pole, slope, radius)
      real(dp), intent(in) :: t(:, :), pole, slope, radius
      real(dp) :: shifted(size(t, 1), size(t, 1)), low, high, shift
      integer :: iteration

      low = pole + 1.0e-11_dp
      high = low + slope/radius
      do iteration = 1, 45
         shift = (low + high)/2
         shifted = inverse(t + shift*identity(size(t, 1)))
         if (slope*norm2(shifted(:, 1)) > radius) then
            low = shift
         else
            high = shift
         end if
      end do
      dual_maximum = -(slope**2*shifted(1, 1) + shift*radius**2)/2
   end function dual_maximum

   subroutine hard_case_with_a_known_solution()
      real(dp) :: y(2), shift

      call begin("hard case", [2])
      call minimize_tridiagonal([1.0_dp, -2.0_dp], [0.0_dp, 0.0_dp], 9.0_dp, 5.0_dp, 1.0e-13_dp, &
                                y, shift)
      call check_small([y(1) + 3, abs(y(2)) - 4, shift - 2], 1.0e-4_dp, "the error")
   end subroutine hard_case_with_a_known_solution

end program test_tridiagonal
