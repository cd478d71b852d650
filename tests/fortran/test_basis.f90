!> The updated QR factorization, against the columns that it was given.
program test_basis
   use trdf_kinds, only: dp
   use trdf_basis, only: orthogonal_basis
   use checks, only: begin, check, check_small, finish, pick, random_vector
   use dense, only: identity
   implicit none(type, external)
   integer, parameter :: sizes(*) = [1, 2, 5, 13, 30]
   integer :: k

   do k = 1, size(sizes)
      call columns_come_and_go(sizes(k))
      call nearly_dependent_columns(sizes(k) + 1)
   end do
   call finish()

contains

   subroutine columns_come_and_go(n)
      integer, intent(in) :: n
      type(orthogonal_basis) :: basis
      real(dp) :: a(n, n), column(n)
      integer :: change, m, j
      logical :: accepted

      call begin("columns come and go", [n])
      call basis%reset(n)
      m = 0
      do change = 1, 200
         if (pick(5) > 2 .or. m == 0) then
            column = random_vector(n)
            call basis%append(column, 1.0e-3_dp, accepted)
            if (m == n) call check(.not. accepted, "a full basis refuses a column")
            if (accepted) m = m + 1
            if (accepted) a(:, m) = column
         else
            j = pick(m)
            call basis%remove(j)
            a(:, j:m - 1) = a(:, j + 1:m)
            m = m - 1
         end if
         call check(basis%size == m, "the size follows the changes")
         if (m > 0) call check_factors(basis, a(:, :m))
      end do
   end subroutine columns_come_and_go

   subroutine check_factors(basis, a)
      type(orthogonal_basis), intent(in) :: basis
      real(dp), intent(in) :: a(:, :)
      real(dp) :: v(size(a, 1)), remainder(size(a, 1)), c(size(a, 2))
      integer :: j

      call check_orthonormal(basis)
      call check_small([(matmul(basis%q(:, :j), basis%r(:j, j)) - a(:, j), j=1, size(c))], &
                       1.0e-13_dp, "Q R - A")
      v = random_vector(size(v))
      remainder = v
      call basis%solve(remainder, c)
      call check_small(matmul(a, c) + remainder - v, 1.0e-10_dp, "the error of solve")
      call check_small(matmul(remainder, a), 1.0e-13_dp, "the remainder's part in the span")
      c = random_vector(size(c))
      call basis%dual_vector(c, v)
      call check_small(matmul(v, a) - c, 1.0e-10_dp, "the error in the dual vector's products")
      call basis%project_out(v)
      call check_small(v, 1.0e-10_dp, "the dual vector's part outside the span")
   end subroutine check_factors

   subroutine nearly_dependent_columns(n)
      integer, intent(in) :: n
      type(orthogonal_basis) :: basis
      real(dp) :: first(n)
      logical :: accepted

      call begin("nearly dependent columns", [n])
      call basis%reset(n)
      first = random_vector(n)
      call basis%append(first, 0.0_dp, accepted)
      call basis%append(-3*first, 1.0e-13_dp, accepted)
      call check(.not. accepted .and. basis%size == 1, "a multiple is refused")
      call basis%append(first + 1.0e-10_dp*random_vector(n), 1.0e-13_dp, accepted)
      call check(accepted, "a column just outside the span is accepted")
      call basis%complete()
      call check(basis%size == n, "the completed basis is whole")
      call check_orthonormal(basis)
   end subroutine nearly_dependent_columns

   subroutine check_orthonormal(basis)
      type(orthogonal_basis), intent(in) :: basis

      associate (q => basis%q(:, :basis%size))
         call check_small([matmul(transpose(q), q) - identity(basis%size)], 1.0e-13_dp, "Q^T Q - I")
      end associate
   end subroutine check_orthonormal

end program test_basis
