!> The interpolating quadratic through long sequences of updates: it interpolates, and each change
!> of its Hessian is the least one, as a dense solution of (3.16) finds it.
program test_interpolant
   use trdf_kinds, only: dp
   use trdf_interpolation_set, only: candidate
   use trdf_interpolant, only: interpolant
   use trdf_quadratic, only: dense_model
   use trdf_stencil, only: stencil_offsets
   use checks, only: begin, check, check_small, finish, pick, random_vector
   use dense, only: dense_quadratic, random_quadratic, identity, inverse, kkt_matrix
   implicit none(type, external)
   integer, parameter :: sizes(*) = [1, 2, 3, 6, 10], updates = 1000
   real(dp), parameter :: spacing = 0.5_dp
   type(dense_quadratic) :: q
   type(interpolant) :: model
   real(dp), allocatable :: centre(:) !! where the set's centre lies
   real(dp) :: roughness
   integer :: k, n, full

   do k = 1, size(sizes)
      n = sizes(k)
      full = (n + 1)*(n + 2)/2
      call long_sequence(2*n + 1, 2*n + 1)
      call long_sequence(2*n + 1, (2*n + 1 + full)/2)
      call long_sequence(full, full)
      call learns_a_quadratic(2*n + 1)
      call learns_a_quadratic(full)
      call shrinking_steps()
      call missing_direction()
   end do
   call finish()

contains

   !> q, plus a part that no quadratic fits.
   real(dp) function simulate(x) result(f)
      real(dp), intent(in) :: x(:)

      f = sum(x*(q%gradient + matmul(q%hessian, x)/2)) + roughness*exp(sin(sum(x)))
   end function simulate

   subroutine long_sequence(first, capacity)
      integer, intent(in) :: first, capacity
      real(dp) :: before(n, n)
      integer :: update

      call begin("long sequence", [n, first, capacity])
      call start(1.0_dp, first, capacity)
      before = 0
      call check_least_change(before)
      do update = 1, updates
         before = hessian()
         call insert_one()
         if (pick(3) == 1) call move_centre(pick(model%set%m))
         if (update <= 30 .or. modulo(update, 100) == 0) call check_least_change(before)
      end do
   end subroutine long_sequence

   !> Each update projects the Hessian's error, so that never grows.
   subroutine learns_a_quadratic(m)
      integer, intent(in) :: m
      real(dp) :: errors(0:updates)
      integer :: update

      call begin("quadratic", [n, m])
      call start(0.0_dp, m, m)
      do update = 0, updates
         if (update > 0) call insert_one()
         errors(update) = norm2(hessian() - q%hessian)
      end do
      if (m == (n + 1)*(n + 2)/2) call check_small(errors(:0), 1.0e-12_dp, "a full stencil's error")
      call check_small(max(0.0_dp, errors(1:) - errors(:updates - 1)), 1.0e-9_dp, "its growth")
      call check_small(errors(updates:), 1.0e-2_dp, "the Hessian's last error")
   end subroutine learns_a_quadratic

   !> The set chooses who leaves, and rebuilds itself, while the steps shrink by five orders. The
   !> slopes must then be those of central differences.
   subroutine shrinking_steps()
      real(dp) :: d(n), axes(n, n), radius
      integer :: update, j

      call begin("shrinking steps", [n])
      call choose_function(1.0_dp)
      call model%reserve(n, 2*n + 1)
      axes = identity(n)
      call model%from_points(simulate(centre), axes, &
                              [(simulate(centre + axes(:, j)), j=1, n)], 1.0_dp)
      do update = 1, 60*n
         radius = 10**(-5*min(1.0_dp, update/(50.0_dp*n)))
         d = radius*random_vector(n)
         call model%absorb(d, simulate(centre + d), modulo(update, 2) == 0, radius)
         if (modulo(update, 2) == 0) centre = centre + d
      end do
      call check_interpolation()
      do j = 1, n
         d = radius*axes(:, j)
         call check_small(model%gradient(j:j) &
                          - (simulate(centre + d) - simulate(centre - d))/(2*radius), 1.0e-2_dp, &
                          "the error in a slope")
      end do
   end subroutine shrinking_steps

   !> A direction without a point has a vacant one, which is the first to leave.
   subroutine missing_direction()
      real(dp) :: axes(n, n)
      integer :: j

      call begin("missing direction", [n])
      call choose_function(0.0_dp)
      call model%reserve(n, n + 1)
      axes = identity(n)
      call model%from_points(simulate(centre), axes(:, 2:), &
                              [(simulate(centre + axes(:, j)), j=2, n)], 1.0_dp)
      call check(count(model%set%vacant) == 1, "one point is vacant")
      call check_small(model%gradient(:1), 0.0_dp, "the slope that nothing shows")
      call model%absorb(sum(axes, 2), simulate(centre + 1), .false., 1.0_dp)
      call check(.not. any(model%set%vacant), "a new point takes its place")
      call check_interpolation()
   end subroutine missing_direction

   subroutine choose_function(rough)
      real(dp), intent(in) :: rough

      roughness = rough
      call random_quadratic(n, .false., q)
      centre = random_vector(n)
   end subroutine choose_function

   subroutine start(rough, m, capacity)
      real(dp), intent(in) :: rough
      integer, intent(in) :: m, capacity
      real(dp) :: offsets(n, m)
      integer :: j

      call choose_function(rough)
      centre = 0
      call stencil_offsets(spacing, offsets)
      call model%reserve(n, capacity)
      call model%from_stencil(spacing, [(simulate(offsets(:, j)), j=1, m)])
   end subroutine start

   !> Add a random point if there is room, or else put it where sigma is largest.
   subroutine insert_one()
      type(candidate) :: point
      real(dp) :: x(n)
      integer :: t

      do
         x = 2*spacing*random_vector(n)
         call model%set%examine(x - centre, point)
         t = model%set%choose_place(x - centre, point, .false., huge(x))
         if (t > model%set%m .and. point%beta > 0.01_dp) exit
         if (t < 1 .or. t > model%set%m) cycle
         if (abs(point%lagrange(t)) > 0.3_dp) exit
      end do
      call model%insert(t, x - centre, simulate(x), point)
   end subroutine insert_one

   subroutine move_centre(t)
      integer, intent(in) :: t

      centre = centre + model%set%step_to(t)
      call model%move_centre(t)
   end subroutine move_centre

   function hessian()
      real(dp) :: hessian(n, n)
      type(dense_model) :: dense_form

      call model%as_dense(dense_form)
      hessian = dense_form%hessian
   end function hessian

   !> By the model's own predictions, and by its dense form.
   subroutine check_interpolation()
      type(dense_model) :: dense_form
      real(dp) :: d(n)
      integer :: j

      call model%as_dense(dense_form)
      do j = 1, model%set%m
         d = model%set%step_to(j)
         call check_small(simulate(centre + d) - simulate(centre) &
                          - [model%change(d), dense_form%change(d)], 1.0e-9_dp, &
                          "the interpolation error")
      end do
   end subroutine check_interpolation

   subroutine check_least_change(before)
      real(dp), intent(in) :: before(:, :) !! the Hessian ahead of the last change
      real(dp) :: y(n, model%set%m), h(model%set%m + n + 1, model%set%m + n + 1)
      real(dp) :: weights(model%set%m), least(n, n)
      integer :: m

      call check_interpolation()
      m = model%set%m
      y = model%set%steps()
      h = inverse(kkt_matrix(y))
      weights = matmul(h(:m, :m), model%values(:m) - sum(y*matmul(before, y), 1)/2)
      least = before + matmul(y*spread(weights, 1, n), transpose(y))
      call check_small([hessian() - least], 1.0e-8_dp, "the distance from the least change")
   end subroutine check_least_change

end program test_interpolant
